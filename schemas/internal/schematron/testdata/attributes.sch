<pattern xmlns="http://purl.oclc.org/dsdl/schematron" id="attributes">
  <rule context="n:port/@state">
    <assert test=". = 'up' or . = 'down'">bad <name/> '<value-of select="."/>'</assert>
  </rule>
</pattern>
