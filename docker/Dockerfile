# From the repository's root: docker build --file docker/Dockerfile --tag pathseal .
# BASE may be any Debian 12 or 13 image.
ARG BASE=debian:12-slim

FROM ${BASE} AS build
COPY . /source
RUN /source/scripts/package

FROM ${BASE}
COPY --from=build /source/build/packages/pathseal_*.deb /tmp/
RUN apt-get update -qq \
 && apt-get install -qq -y --no-install-recommends /tmp/pathseal_*.deb iproute2 libcap2-bin >/dev/null \
 && rm -rf /tmp/*.deb /var/lib/apt/lists/* \
 && install -d -o pathseal -g pathseal -m 0750 /run/pathseal /var/lib/pathseal \
 && setcap cap_net_bind_service,cap_net_admin=ep /usr/sbin/pathseald
# The container needs NET_ADMIN, or the kernel refuses to start a program that has it.
USER pathseal
VOLUME /var/lib/pathseal
EXPOSE 179
HEALTHCHECK CMD ["pathseal", "show", "status"]
CMD ["pathseald", "--config", "/etc/pathseal/pathseal.conf"]
