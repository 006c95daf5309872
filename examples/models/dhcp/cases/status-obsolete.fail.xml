<!-- fragment phase: one error obsolete -->
<dhcp xmlns="urn:example:dhcp">
  <bootp>true</bootp>
</dhcp>
