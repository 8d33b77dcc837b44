# The context is dist/bundles/server, which `npm run build` makes and into which it copies this file.

FROM node:24-bookworm AS build
WORKDIR /app
COPY . .
# A server would fall back to the slower memtable, but an image without the native map is a failed build.
RUN node cli/build-addon.js && ls build/native-map-*.node

FROM node:24-bookworm-slim AS server
WORKDIR /app
COPY --from=build --chown=node:node /app .
USER node
ENV NODE_ENV=production CUMULO_HOST=0.0.0.0 CUMULO_PORT=9997
# With more than one arena, glibc keeps freed buffers apart for each thread that ever touched one. The two thresholds keep
# it from handing them back to the kernel after each collection, only to fault them in again, which slows scans.
ENV MALLOC_ARENA_MAX=1 MALLOC_TRIM_THRESHOLD_=67108864 MALLOC_MMAP_THRESHOLD_=4194304
EXPOSE 9997
HEALTHCHECK --interval=15s --timeout=10s --retries=4 --start-period=60s CMD ["node", "health-check.js"]
# No shell in between, so that SIGTERM reaches the server and it hands its tablets over.
ENTRYPOINT ["node", "cli/main.js"]
CMD ["server"]
