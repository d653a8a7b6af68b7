# From the top of the repository: docker build -f deploy/Dockerfile -t grantlog .

FROM rust:1.95-bookworm AS build
WORKDIR /src
COPY . .
RUN cargo build --release --locked

FROM debian:bookworm-slim
RUN apt-get update && apt-get install -y --no-install-recommends ca-certificates && rm -rf /var/lib/apt/lists/* \
    && install -d -o 10001 -g 10001 -m 0700 /data
COPY --from=build /src/target/release/grantlog /usr/local/bin/
USER 10001:10001
ENV GRANTLOG_LISTEN=0.0.0.0:8700 GRANTLOG_DATA_DIR=/data GRANTLOG_LOG_FORMAT=json
VOLUME /data
EXPOSE 8700
ENTRYPOINT ["grantlog"]
CMD ["serve"]
