# These stages follow those of the Dockerfile beside it, and add the Java host and a JRE to its image.

FROM node:24-bookworm AS java-build
RUN apt-get update && apt-get install -y --no-install-recommends openjdk-17-jdk-headless maven
WORKDIR /app
COPY . .
RUN XDG_CACHE_HOME=/cache node cli/main.js extension build-host

FROM server
USER root
RUN apt-get update && apt-get install -y --no-install-recommends openjdk-17-jre-headless && rm -rf /var/lib/apt/lists/*
COPY --from=java-build --chown=node:node /cache/cumulo/ build/
USER node
