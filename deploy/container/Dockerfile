# From the repository's root: docker build --file deploy/container/Dockerfile --tag tailnest:0.1.0 .
FROM rust:1.95-bookworm AS build
COPY . /source
RUN cargo install --locked --path /source/cli --root /built

FROM debian:bookworm-slim
RUN useradd --uid 10001 --no-create-home tailnest && install --directory --owner tailnest /state
COPY --from=build /built/bin/tailnest /usr/local/bin/tailnest
USER 10001
EXPOSE 7411
ENTRYPOINT ["tailnest"]
CMD ["--help"]
