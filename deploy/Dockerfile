# Builds dsgs from source. The context is the repository's root.
ARG BUILD_IMAGE=rust:1-bookworm
ARG RUNTIME_IMAGE=debian:bookworm-slim

FROM ${BUILD_IMAGE} AS build
ARG PROFILE=release
WORKDIR /source
COPY . .
RUN cargo install --locked --path . --profile "$PROFILE" --root /built && mkdir /built/secret

FROM ${RUNTIME_IMAGE}
COPY --from=build /built/bin/ /usr/local/bin/
# Compose keeps the cluster's token in a volume here.
COPY --from=build --chown=10001:10001 /built/secret /secret
USER 10001:10001
CMD ["dsgs-worker", "--listen", "0.0.0.0:7600"]
