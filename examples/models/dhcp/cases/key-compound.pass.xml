<!-- standard phase: no error data-not-unique -->
<dhcp xmlns="urn:example:dhcp">
  <server-name>dhcp1.example.net</server-name>
  <pool>
    <subnet><address>192.0.2.0</address><length>24</length></subnet>
    <reservation><mac>00:00:5e:00:53:01</mac><vlan>10</vlan><address>192.0.2.20</address></reservation>
    <reservation><mac>00:00:5e:00:53:01</mac><vlan>11</vlan><address>192.0.2.21</address></reservation>
  </pool>
</dhcp>
