package harness

import (
	"fmt"
	"os/exec"
	"strings"

	"github.com/lockstep-netconf/lockstep/e2e/internal/rig"
)

// Tool runs a command of OpenSSH or OpenSSL in the bed's directory.
func (b *Bed) Tool(name string, args ...string) string {
	b.T.Helper()
	if _, err := exec.LookPath(name); err != nil {
		b.T.Skip(err)
	}
	cmd := exec.Command(name, args...)
	cmd.Dir, cmd.Env = b.Dir, b.Env
	out, err := cmd.CombinedOutput()
	if err != nil {
		b.T.Fatalf("%v: %v\n%s", cmd, err, out)
	}
	return string(out)
}

// Certify writes NAME.pem and NAME.key, signed by ca.pem unless NAME is ca or stranger.
func (b *Bed) Certify(names ...string) {
	for _, name := range names {
		args := strings.Fields(strings.ReplaceAll("req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=@ -addext subjectAltName=DNS:@ -keyout @.key -out @.pem", "@", name))
		if name != "ca" && name != "stranger" {
			args = append(args, "-CA", "ca.pem", "-CAkey", "ca.key")
		}
		b.Tool("openssl", args...)
	}
}

func (b *Bed) ListenAddress() (port int, key string) {
	port, release, err := rig.ReservePort()
	Must(b.T, err)
	b.T.Cleanup(release)
	return port, fmt.Sprintf("call_home: '127.0.0.1:%d'", port)
}
