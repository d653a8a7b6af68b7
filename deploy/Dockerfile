# From the top of the repository:
#   docker build -f deploy/Dockerfile --build-arg GRANTLOG_COMMIT=$(git rev-parse --short HEAD) -t grantlog .

FROM rust:1.95-bookworm AS build
WORKDIR /src
COPY . .
ARG GRANTLOG_COMMIT
RUN cargo build --profile dist --locked

FROM debian:bookworm-slim
RUN apt-get update && apt-get install -y --no-install-recommends ca-certificates && rm -rf /var/lib/apt/lists/* \
    && install -d -o 10001 -g 10001 -m 0700 /data
COPY --from=build /src/target/dist/grantlog /usr/local/bin/
USER 10001:10001
ENV GRANTLOG_LISTEN=0.0.0.0:8700 GRANTLOG_DATA_DIR=/data GRANTLOG_LOG_FORMAT=json
VOLUME /data
EXPOSE 8700
ENTRYPOINT ["grantlog"]
CMD ["serve"]
