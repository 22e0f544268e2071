# An edge that rejects a hijack: docker compose up, then docker compose exec edge pathseal show routes
x-router: &router
  image: pathseal
  pull_policy: never
  cap_drop: [ALL]
  cap_add: [NET_ADMIN, NET_BIND_SERVICE]
  volumes: ["./lab:/etc/pathseal:ro"]

services:
  edge:
    <<: *router
    build: { context: .., dockerfile: docker/Dockerfile }
    command: [pathseald, --config, /etc/pathseal/edge.conf]
    networks: { exchange: { ipv4_address: 192.0.2.11 } }
  owner:
    <<: *router
    depends_on: [edge]
    command: [pathseald, --config, /etc/pathseal/owner.conf]
    networks: { exchange: { ipv4_address: 192.0.2.12 } }
  hijacker:
    <<: *router
    depends_on: [edge]
    command: [pathseald, --config, /etc/pathseal/hijacker.conf]
    networks: { exchange: { ipv4_address: 192.0.2.13 } }

networks:
  exchange:
    internal: true
    ipam: { config: [{ subnet: 192.0.2.0/24 }] }
