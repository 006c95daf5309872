# One payload for every device, filled in from the inventory.
description: Name and locate the routers
edits:
  - targets: [all]
    config: |
      <system xmlns="urn:ietf:params:xml:ns:yang:ietf-system">
        <hostname>{{ .name }}</hostname>
        <location>{{ .vars.site }}</location>
      </system>
