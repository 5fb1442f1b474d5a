# Variables go in .env, and saltbridge.yaml in deploy/config/. Both are optional. See docs/deploy.md.
services:
  saltbridge:
    build: { context: ., dockerfile: deploy/Dockerfile }
    restart: unless-stopped
    init: true
    stop_grace_period: 1m
    env_file:
      - { path: .env, required: false }
    # These win over .env, which may have been written for a daemon outside a container.
    environment:
      REDIS_URL: redis://redis:6379
      SALTBRIDGE_DATA_DIR: /data
      SALTBRIDGE_HTTP_HOST: 0.0.0.0
      SALTBRIDGE_HTTP_PORT: '8470'
      SALTBRIDGE_ADMIN_PORT: '8471'
      # Only Caddy and this machine reach the port. Remove this if you publish it further.
      SALTBRIDGE_HTTP_TRUST_PROXY: 'true'
    ports:
      - 127.0.0.1:8470:8470
      - 127.0.0.1:8471:8471
    volumes:
      # A folder, because Docker would make a missing file into one, and would not follow an editor's new copy.
      - ./deploy/config:/app/config:ro
      - data:/data
    networks: [default, store]
    depends_on:
      redis: { condition: service_healthy }
    read_only: true
    tmpfs: [/tmp]
    cap_drop: [ALL]
    security_opt: ['no-new-privileges:true']

  redis:
    image: redis:7-alpine
    restart: unless-stopped
    # The last setting keeps a message's links in the compact encoding.
    command:
      [
        redis-server,
        --appendonly,
        'yes',
        --appendfsync,
        always,
        --maxmemory-policy,
        noeviction,
        --save,
        '',
        --hash-max-ziplist-value,
        '512',
      ]
    volumes: ['redis:/data']
    networks: [store]
    healthcheck:
      test: [CMD-SHELL, redis-cli ping | grep -q PONG]
      interval: 5s
      start_period: 1m

  caddy:
    profiles: [tls]
    image: caddy:2-alpine
    restart: unless-stopped
    environment:
      SALTBRIDGE_DOMAIN: ${SALTBRIDGE_DOMAIN:-localhost}
      SALTBRIDGE_UPSTREAM: saltbridge:8470
    ports: ['80:80', '443:443', '443:443/udp']
    volumes:
      - ./deploy/Caddyfile:/etc/caddy/Caddyfile:ro
      - caddy:/data

networks:
  store: { internal: true }

volumes:
  data:
  redis:
  caddy:
