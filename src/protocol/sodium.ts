import sodium from 'libsodium-wrappers';

await sodium.ready;

export default sodium;
