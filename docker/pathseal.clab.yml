# The routers of compose.yaml on links of their own. Build the image first, then: containerlab deploy --topo pathseal.clab.yml
name: pathseal

topology:
  defaults:
    kind: linux
    image: pathseal
    user: root
    binds: ["lab:/etc/pathseal:ro"]
  nodes:
    edge:
      cmd: pathseald --config /etc/pathseal/edge.conf
      exec:
        - ip address add 192.0.2.11 peer 192.0.2.12 dev eth1
        - ip address add 192.0.2.11 peer 192.0.2.13 dev eth2
    owner:
      cmd: pathseald --config /etc/pathseal/owner.conf
      exec: [ip address add 192.0.2.12 peer 192.0.2.11 dev eth1]
    hijacker:
      cmd: pathseald --config /etc/pathseal/hijacker.conf
      exec: [ip address add 192.0.2.13 peer 192.0.2.11 dev eth1]
  links:
    - endpoints: ["edge:eth1", "owner:eth1"]
    - endpoints: ["edge:eth2", "hijacker:eth1"]
