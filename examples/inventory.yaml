# Three routers at documentation addresses. Put in your own, then:
#   lockstep plan name-routers.yaml
defaults:
  username: ops
  key_file: ~/.ssh/id_ed25519
  known_hosts: ~/.ssh/known_hosts

devices:
  edge1:
    host: 192.0.2.1
    groups: [edge]
    vars: {site: Amsterdam, loopback: 10.255.0.1}
  edge2:
    host: 192.0.2.2
    groups: [edge]
    vars: {site: Frankfurt, loopback: 10.255.0.2}
  core1:
    host: 192.0.2.3
    port: 2830
    groups: [core]
    vars: {site: Amsterdam}
