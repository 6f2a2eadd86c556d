FROM --platform=$BUILDPLATFORM golang:1.26-bookworm AS build
ARG TARGETOS TARGETARCH VERSION
WORKDIR /src
COPY . .
RUN --mount=type=cache,target=/go/pkg/mod --mount=type=cache,target=/root/.cache/go-build \
    mkdir -p /out/data /out/doc \
 && CGO_ENABLED=0 GOOS=$TARGETOS GOARCH=$TARGETARCH go build -trimpath \
      -ldflags "-s -w -X github.com/tollbell/tollbell/internal/cli.version=$VERSION" \
      -o /out/tollbell ./cmd/tollbell \
 && scripts/third-party --target "$TARGETOS/$TARGETARCH" --texts /out/doc/licenses >/out/doc/THIRD_PARTY.md

FROM gcr.io/distroless/static-debian12:nonroot
COPY --from=build /out/tollbell /usr/local/bin/tollbell
COPY --from=build /out/doc /usr/share/doc/tollbell
# A new volume takes its owner from this folder.
COPY --from=build --chown=65532:65532 /out/data /data
WORKDIR /data
VOLUME /data
EXPOSE 8420
ENTRYPOINT ["/usr/local/bin/tollbell"]
CMD ["run"]
