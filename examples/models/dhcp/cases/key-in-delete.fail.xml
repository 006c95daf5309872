<!-- fragment phase: one error missing-key -->
<dhcp xmlns="urn:example:dhcp" xmlns:nc="urn:ietf:params:xml:ns:netconf:base:1.0">
  <class nc:operation="delete"/>
</dhcp>
