# From the top of the repository: docker build -f deploy/Dockerfile -t saltbridge .
FROM node:24-bookworm-slim AS build
WORKDIR /app
COPY package.json package-lock.json ./
RUN npm ci --ignore-scripts --no-audit --no-fund
COPY tsconfig.json ./
COPY scripts/setup.js scripts/
COPY src src
COPY adapters adapters
RUN npm run build && npm prune --omit=dev --ignore-scripts --no-audit --no-fund

FROM node:24-bookworm-slim
# Without REDIS_URL, the daemon runs this Redis itself.
RUN apt-get update && apt-get install -y --no-install-recommends redis-server && rm -rf /var/lib/apt/lists/*
WORKDIR /app
COPY package.json LICENSE ./
COPY docs docs
COPY --from=build /app/node_modules node_modules
COPY --from=build /app/dist dist
RUN ln -s /app/dist/src/cli/main.js /usr/local/bin/saltbridge && install -d -o node -g node -m 700 /data

ENV NODE_ENV=production SALTBRIDGE_DATA_DIR=/data SALTBRIDGE_HTTP_HOST=0.0.0.0 SALTBRIDGE_HTTP_PORT=8470
# Inside the package, so that a plugin that is mounted here can import saltbridge/adapter.
WORKDIR /app/config
USER 1000:1000
VOLUME /data
EXPOSE 8470
HEALTHCHECK --interval=30s --timeout=10s --start-period=30s \
  CMD ["node", "-e", "fetch(`http://127.0.0.1:${process.env.SALTBRIDGE_HTTP_PORT}/readyz`).then(({ ok }) => process.exit(ok ? 0 : 1))"]
ENTRYPOINT ["saltbridge"]
CMD ["run"]
