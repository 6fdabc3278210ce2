FROM golang:1.26 AS build
WORKDIR /src
COPY go.mod go.sum ./
RUN go mod download
COPY . .
ARG VERSION=devel
RUN CGO_ENABLED=0 go build -trimpath -ldflags "-s -w -X main.version=$VERSION" -o /auditkeep ./cmd/auditkeep \
	&& mkdir /empty

FROM scratch
COPY --from=build /etc/ssl/certs/ca-certificates.crt /etc/ssl/certs/
COPY --from=build /auditkeep /auditkeep
COPY --from=build --chown=65532:65532 /empty /data
COPY --from=build --chown=65532:65532 /empty /tmp
USER 65532:65532
ENV AUDITKEEP_DATA=/data AUDITKEEP_LISTEN=:8080
VOLUME /data
EXPOSE 8080
ENTRYPOINT ["/auditkeep"]
CMD ["serve"]
