# From the repository's root: docker build --file deploy/container/Dockerfile --tag tailnest:0.1.0 .
# For an external model, give a BASE_IMAGE that can run it, such as one with Python and NumPy.
ARG BUILD_IMAGE=rust:1.95-bookworm
ARG BASE_IMAGE=debian:bookworm-slim

FROM $BUILD_IMAGE AS build
COPY . /source
# A build image may bring the program ready-made.
RUN test -x /built/bin/tailnest || cargo install --locked --path /source/cli --root /built

FROM $BASE_IMAGE
RUN install --directory --owner 10001 /state
COPY --from=build /built/bin/tailnest /usr/local/bin/tailnest
USER 10001
EXPOSE 7411
ENTRYPOINT ["tailnest"]
CMD ["--help"]
