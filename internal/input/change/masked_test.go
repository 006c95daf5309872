package change

import (
	"strings"
	"testing"
)

// inFormat is inline in a format, with # for the mask.
func inFormat(format, payload string) string {
	return inline(strings.ReplaceAll(payload, "#", "********")) + "  format: " + format + "\n"
}

func TestAMaskIsRefused(t *testing.T) {
	for _, c := range []struct{ format, payload, line, where string }{
		{"xml", "<data>\n<radius>\n<shared-secret> # </shared-secret></radius></data>", "6", "/radius/shared-secret holds"},
		{"xml", "<user><password>$0$#</password></user>", "4", "/user/password holds"},
		{"xml", "<user><password><![CDATA[#]]></password></user>", "4", "/user/password holds"},
		{"xml", "<user><password>******</password></user>", "4", "/user/password is a secret of asterisks"},
		{"xml", "<user><name>#</name></user>", "4", "/user/name holds"},
		{"xml", "<archive><url>scp://ops:#@host/x</url></archive>", "4", "/archive/url holds"},
		{"xml", "<port><description>login # here</description></port>", "4", "/port/description holds"},
		{"xml", `<port note="#"/>`, "4", "/port/@note holds"},
		{"xml", "<bundle>#\n-----BEGIN CERTIFICATE-----</bundle>", "4", "/bundle holds"},
		{"xml", "<banner>password #</banner>", "4", "/banner holds"},
		{"xml", `<a>{{ .name }}</a>` + "\n" + `<psk>{{ "#" }}</psk>`, "5", "/psk holds"},
		{"json", `{"m:users": {"user": [{"name": "a",` + "\n" + `"password": "#"}]}}`, "5", "/users/user/password holds"},
		{"cli", "hostname a\nusername b secret 5 #", "5", `the value after "secret" holds`},
		{"cli", "snmp-server user a g v3 auth sha # priv aes 128 #", "4", `the value after "sha" holds`},
		{"cli", `~ /radius/key: "#" -> "#" (the secret changed)`, "4", `the value after "/radius/key:" holds`},
		{"set", "set snmp community # authorization read-only", "4", `the value after "community" holds`},
		{"text", "root-authentication {\n encrypted-password \"#\";\n}", "5", `the value after "encrypted-password" holds`},
	} {
		_, err := render(inFormat(c.format, c.payload))
		wantError(t, c.payload, err, "c.yaml:"+c.line+":", c.where)
		wantError(t, c.payload, err, "c.yaml", "--reveal")
	}
}

func TestOtherAsterisksPass(t *testing.T) {
	for _, c := range [][2]string{
		{"xml", "<login-banner>#</login-banner>"},
		{"xml", "<description># uplink #</description>"},
		{"xml", "<description>*** uplink</description>"},
		{"xml", "<description>#*</description>"},
		{"xml", "<text>#\nKeep out\n#</text>"},
		{"xml", "<a><!-- # --></a>"},
		{"xml", "<password>a#b</password>"},
		{"xml", "<description>*******&#42;</description>"},
		{"json", `{"m:description": "*******\u002a"}`},
		{"cli", "! # core\nbanner motd ^#^\ninterface a\n description # uplink #"},
		{"text", "/* # */\nsystem { login { message \"#\"; } }"},
	} {
		text := strings.ReplaceAll(inFormat(c[0], c[1]), "&********42;", "&#42;")
		if targets, err := render(text); err != nil || len(targets) != 1 {
			t.Errorf("%s: %v", c[1], err)
		}
	}
}

func FuzzMasks(f *testing.F) {
	f.Add("<a b='********'>" + markStart + "9" + markEnd + "***</a>")
	f.Add(`{"a:psk": "********"}`)
	f.Fuzz(func(t *testing.T, text string) {
		for _, format := range []string{"", formatJSON, formatCLI} {
			src := source{text: text, format: format, lineAt: func(int) int { return 1 }}
			_, _ = src.read([]byte(text), func(offset int) int { return offset })
		}
		src := source{text: text + "\n\nenable secret ********", format: formatCLI, lineAt: func(int) int { return 1 }}
		if _, bad := src.read([]byte(src.text), func(offset int) int { return offset }); bad == nil {
			t.Error("a mask passed")
		}
	})
}
