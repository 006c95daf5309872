package sshdial

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"net"
	"net/url"
	"os"
	"os/user"
	"slices"
	"strconv"
	"strings"
	"sync"

	"golang.org/x/crypto/ssh"

	"github.com/lockstep-netconf/lockstep/internal/process/lazyre"
)

const (
	sshPort  = 22
	maxJumps = 8
)

// A Route is a Config joined with its ssh_config. It is fixed, so that an edit
// of that file cannot send a transaction's next session to another device.
type Route struct {
	dialer *Dialer
	cfg    Config
	via    *Route // the last bastion before the host, or nil
	isJump bool

	network    string
	keyName    string   // host:port in known_hosts
	hostFiles  []string // the first takes new keys
	hashHosts  bool
	identities []string // from ssh_config
	certs      []string
	onlyNamed  bool // IdentitiesOnly
	agentPath  string
	algorithms ssh.Algorithms
}

func (r *Route) addr() string { return net.JoinHostPort(r.cfg.Host, strconv.Itoa(r.cfg.Port)) }

// path names the host together with the way to it, as a private address may be in use behind several bastions.
func (r *Route) path() string {
	if r.via == nil {
		return r.addr()
	}
	return r.via.cfg.Username + "@" + r.via.path() + "," + r.addr()
}

// Route resolves cfg, and reports what is wrong with it or its files, without connecting.
func (d *Dialer) Route(cfg Config) (*Route, error) {
	r, err := d.resolve(cfg, nil, 0)
	if err != nil {
		return nil, err
	}
	for hop := r; hop != nil; hop = hop.via {
		if _, _, err := hop.prepare(); err != nil {
			return nil, hop.blame(err)
		}
	}
	return r, nil
}

func (r *Route) blame(err error) error {
	if r.isJump {
		return fmt.Errorf("bastion %s: %w", r.addr(), err)
	}
	return err
}

// resolve works out one hop. device is nil unless the hop is a bastion.
func (d *Dialer) resolve(cfg Config, device *Config, depth int) (*Route, error) {
	if depth > maxJumps {
		return nil, permanentf("more than %d bastions lead to %s; if a ProxyJump applies to its own bastion, give that one ProxyJump none", maxJumps, device.Host)
	}
	s, err := d.settings(cfg)
	if err != nil {
		return nil, err
	}
	r := &Route{dialer: d, cfg: cfg, isJump: device != nil}
	r.locate(s)
	r.credentials(s)
	r.algorithms = offer(cfg.Legacy, s)
	for _, key := range []string{"bindaddress", "bindinterface", "canonicalizehostname", "knownhostscommand", "revokedhostkeys"} {
		if !s.peek(key, "").is("", "no", "none") {
			s.refuse(s.get(key), "is not supported; keep it from this host")
		}
	}
	jumps := cfg.ProxyJump
	if jumps == "" {
		proxy := s.get("proxy")
		if jumps = proxy.args[0]; proxy.key == "proxycommand" && !proxy.is("none") {
			s.refuse(proxy, "is not supported; use ProxyJump, set proxy_jump in the inventory")
		}
	}
	if s.err != nil {
		return nil, s.err
	}
	if device == nil {
		device = &cfg
	} else if len(r.identities) == 0 {
		r.cfg.KeyFile, r.cfg.CertFile = device.KeyFile, device.CertFile
	}
	if jumps == "" || strings.EqualFold(jumps, "none") {
		return r, nil
	}
	// A bastion gets neither the password nor the legacy algorithms.
	next := Config{
		SSHConfig: cfg.SSHConfig, KnownHosts: cfg.KnownHosts, AcceptNew: cfg.AcceptNew,
		Passphrase: cfg.Passphrase, Timeout: cfg.Timeout, Keepalive: bastionKeepalive,
	}
	if err := next.setJump(jumps); err != nil {
		return nil, err
	}
	r.via, err = d.resolve(next, device, depth+1)
	return r, err
}

// setJump points c at the last of a list of [user@]host[:port], by way of the others.
func (c *Config) setJump(list string) error {
	comma := strings.LastIndexByte(list, ',')
	c.ProxyJump = list[:max(comma, 0)]
	u, err := url.Parse("ssh://" + strings.TrimPrefix(strings.TrimSpace(list[comma+1:]), "ssh://"))
	if err == nil && u.Port() != "" {
		c.Port, err = parsePort(u.Port())
	}
	if err == nil {
		_, password := u.User.Password()
		c.Host, c.Username = u.Hostname(), u.User.Username()
		bare := strings.Contains(c.Host, ":") && !strings.HasPrefix(u.Host, "[")
		if c.Host != "" && comma != 0 && !password && !bare && u.Path+u.RawQuery+u.Fragment == "" {
			return nil
		}
	}
	// The list is not quoted, since it may hold a password.
	return permanentf("a proxy jump is [user@]host[:port], with commas between several and brackets around an IPv6 address")
}

func parsePort(text string) (int, error) {
	port, err := strconv.ParseUint(text, 10, 16)
	if err != nil || port == 0 {
		return 0, errors.New("is not between 1 and 65535; correct it")
	}
	return int(port), nil
}

func (d *Dialer) settings(cfg Config) (*settings, error) {
	s := &settings{alias: cfg.Host, user: cfg.Username, values: map[string][]setting{}}
	if cfg.SSHConfig == "" {
		return s, nil
	}
	path, err := expandHome(cfg.SSHConfig)
	if cfg.SSHConfig == UserConfig {
		if _, statErr := os.Stat(path); err != nil || errors.Is(statErr, fs.ErrNotExist) {
			return s, nil
		}
	}
	if err == nil {
		err = d.readConfig(s, path, scope{})
	}
	if err != nil {
		return nil, permanentf("cannot use %s: %w; correct it, or set ssh_config to another file or to none", path, err)
	}
	return s, nil
}

// locate fills in the address and user, and the name under which the host key is known.
func (r *Route) locate(s *settings) {
	c := &r.cfg
	if name := s.get("hostname").args[0]; name != "" {
		c.Host = strings.Trim(strings.NewReplacer("%%", "%", "%h", s.alias).Replace(name), "[]")
	}
	if c.Username == "" {
		if c.Username = s.get("user").args[0]; c.Username == "" && r.isJump {
			c.Username = localUser()
		}
	}
	if c.Port == 0 {
		c.Port = r.port(s)
	}
	r.network = "tcp"
	if family := s.get("addressfamily"); family.is("inet") {
		r.network = "tcp4"
	} else if family.is("inet6") {
		r.network = "tcp6"
	}
	r.keyName = strings.ToLower(r.addr())
	if alias := s.get("hostkeyalias").args[0]; alias != "" {
		r.keyName = withoutPort(alias)
	}
}

func withoutPort(host string) string {
	return net.JoinHostPort(strings.ToLower(host), strconv.Itoa(sshPort))
}

func (r *Route) port(s *settings) int {
	port := sshPort
	v := s.get("port")
	if v.at != "" {
		var err error
		if port, err = parsePort(v.args[0]); err != nil {
			s.refuse(v, err.Error())
		}
	}
	if r.isJump {
		return port
	}
	// Where ports tell the devices at one address apart, 830 may be another device.
	if port != sshPort && port != defaultPort {
		s.refuse(v, fmt.Sprintf("%d may be that of the CLI; set port in the inventory to %[1]d or %d", port, defaultPort))
	}
	return defaultPort
}

func (r *Route) credentials(s *settings) {
	if r.cfg.KnownHosts != "" {
		r.hostFiles = []string{r.cfg.KnownHosts}
	}
	if r.cfg.KnownHosts == "" || r.isJump {
		// A file that forgets would make every key a new one.
		files := slices.DeleteFunc(r.files(s, s.get("userknownhostsfile")), func(path string) bool {
			info, err := os.Stat(path)
			return err == nil && !info.Mode().IsRegular()
		})
		if path, err := userFile("known_hosts"); len(files) == 0 && err == nil {
			files = []string{path}
		}
		r.hostFiles = append(r.hostFiles, files...)
	}
	r.hashHosts = s.peek("hashknownhosts", "").is("yes")
	r.onlyNamed = s.peek("identitiesonly", "").is("yes")
	r.identities = r.files(s, s.certain("identityfile")...)
	r.certs = r.files(s, s.certain("certificatefile")...)
	r.agentPath = os.Getenv("SSH_AUTH_SOCK")
	if agents := s.certain("identityagent"); len(agents) > 0 && !agents[0].is("ssh_auth_sock") {
		if name, ok := strings.CutPrefix(agents[0].args[0], "$"); ok && !strings.HasPrefix(name, "{") {
			r.agentPath = os.Getenv(name)
		} else {
			r.agentPath = cmp.Or(r.files(s, agents[0])...)
		}
	}
}

var token = lazyre.New(`%.|\$\{\w+\}`)

// files expands the tokens of ssh_config(5) in settings that name files.
func (r *Route) files(s *settings, values ...setting) (paths []string) {
	for _, v := range values {
		if v.is("", "none") {
			continue
		}
		home, _ := os.UserHomeDir() // without one, the file is not found
		tokens := map[string]string{
			"%%": "%", "%d": home, "%h": strings.ToLower(r.cfg.Host), "%n": s.alias, "%p": strconv.Itoa(r.cfg.Port),
			"%r": r.cfg.Username, "%u": localUser(), "%i": strconv.Itoa(os.Getuid()),
			"%k": cmp.Or(strings.ToLower(s.peek("hostkeyalias", "").args[0]), s.alias),
		}
		for _, arg := range v.args {
			if rest, ok := strings.CutPrefix(arg, "~/"); ok {
				arg = "%d/" + rest
			}
			paths = append(paths, token.ReplaceAllStringFunc(arg, func(t string) string {
				value, ok := tokens[t]
				if t[0] == '$' {
					value, ok = os.LookupEnv(t[2 : len(t)-1])
				}
				if !ok {
					s.refuse(v, fmt.Sprintf("uses %q, which has no value here; spell the path out", t))
				}
				return value
			}))
		}
	}
	return paths
}

var localUser = sync.OnceValue(func() string {
	if me, err := user.Current(); err == nil {
		return me.Username[strings.LastIndexByte(me.Username, '\\')+1:] // without a Windows domain
	}
	return ""
})
