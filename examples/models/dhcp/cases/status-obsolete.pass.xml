<!-- fragment phase: no error obsolete -->
<dhcp xmlns="urn:example:dhcp" xmlns:nc="urn:ietf:params:xml:ns:netconf:base:1.0">
  <bootp nc:operation="delete"/>
</dhcp>
