# An edge that rejects a hijack: docker compose up, then docker compose exec edge pathseal show routes
x-router: &router
  image: pathseal
  pull_policy: never
  cap_drop: [ALL]
  cap_add: [NET_ADMIN, NET_BIND_SERVICE]

services:
  edge:
    <<: *router
    build: { context: .., dockerfile: docker/Dockerfile }
    command: [pathseald, --config, /etc/pathseal/edge.conf]
    volumes: ["./lab:/etc/pathseal:ro", "edge-state:/var/lib/pathseal"]
    networks: { exchange: { ipv4_address: 192.0.2.11 } }
  owner:
    <<: *router
    depends_on: [edge]
    command: [pathseald, --config, /etc/pathseal/owner.conf]
    volumes: ["./lab:/etc/pathseal:ro", "owner-state:/var/lib/pathseal"]
    networks: { exchange: { ipv4_address: 192.0.2.12 } }
  hijacker:
    <<: *router
    depends_on: [edge]
    command: [pathseald, --config, /etc/pathseal/hijacker.conf]
    volumes: ["./lab:/etc/pathseal:ro", "hijacker-state:/var/lib/pathseal"]
    networks: { exchange: { ipv4_address: 192.0.2.13 } }

volumes:
  edge-state:
  owner-state:
  hijacker-state:

networks:
  exchange:
    internal: true
    ipam: { config: [{ subnet: 192.0.2.0/24 }] }
