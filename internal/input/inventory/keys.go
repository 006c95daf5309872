package inventory

import (
	"cmp"
	"maps"
	"net/netip"
	"slices"
	"strings"
	"unicode"

	"github.com/lockstep-netconf/lockstep/internal/process/lazyre"
	"github.com/lockstep-netconf/lockstep/internal/text/yamlfile"
)

// fields is the table of device keys. Every format, and defaults and groups, go through it.
func (l *loader) fields(d *Device) yamlfile.Fields {
	fields := l.withTransport(d, yamlfile.Fields{
		"host":              host(&d.Host),
		"port":              yamlfile.Int(&d.Port, 1, 65535),
		"protocol":          yamlfile.OneOf(&d.Protocol, l.protocolNames(nil)...),
		"profile":           yamlfile.String(&d.Profile),
		"profile_overrides": profileOverrides(&d.ProfileOverrides),
		"username":          yamlfile.String(&d.Username),
		"models":            l.models(&d.Models),
		"ignore":            adding(&d.Ignore),
		"schema_selection":  yamlfile.OneOf(&d.SchemaSelection, "hello", "rpc"),
		"key_file":          yamlfile.Path(&d.KeyFile, l.dir),
		"known_hosts":       yamlfile.Path(&d.KnownHosts, l.dir),
		"groups":            l.groupNames(&d.Groups),
		"vars":              vars(&d.Vars),
		"connect_timeout":   yamlfile.Duration(&d.ConnectTimeout),
		"rpc_timeout":       yamlfile.Duration(&d.RPCTimeout),
	})
	maps.Copy(fields, SecretKeys("password", &d.PasswordEnv, &d.PasswordFile, l.dir))
	for _, p := range l.protocols {
		if p.Keys != nil {
			maps.Copy(fields, p.Keys(d, l.dir))
		}
	}
	return fields
}

// SecretKeys are NAME_env and NAME_file, which say where a secret is. Each displaces the other.
func SecretKeys(name string, env, file *string, dir string) yamlfile.Fields {
	return yamlfile.Fields{
		name + "_file": replacing(env, yamlfile.Path(file, dir)),
		name + "_env": replacing(file, func(n *node) error {
			// The value is not quoted, since it may be the secret itself.
			if !envPattern.MatchString(n.Text) {
				return n.Errorf("%s_env takes the name of an environment variable, such as LOCKSTEP_%s, without a $", name, strings.ToUpper(name))
			}
			return yamlfile.String(env)(n)
		}),
	}
}

const noPassword = "a password does not belong in the inventory; name an environment variable in password_env, or a file in password_file"

// apply lays a map of device keys over d.
func (l *loader) apply(d *Device, keys *yamlfile.Node) error {
	sources := 0
	for _, p := range keys.Pairs {
		switch p.Key.Text {
		case "password":
			return p.Key.Errorf(noPassword)
		case "password_env", "password_file":
			if p.Value.Text != "" {
				sources++
			}
			if sources > 1 {
				return p.Key.Errorf("password_env and password_file are both set; keep one")
			}
		}
	}
	if err := l.spend(keys, 1+len(keys.Pairs)+len(d.Vars)+len(d.Ignore)); err != nil {
		return err
	}
	return keys.Decode(l.fields(d))
}

func (l *loader) groupNames(to *[]string) yamlfile.Field {
	return func(n *yamlfile.Node) error {
		return yamlfile.Strings(to, func(name *yamlfile.Node) error {
			if err := checkName(name); err != nil {
				return err
			}
			if n.Kind == yamlfile.Scalar && strings.Contains(name.Text, ",") {
				return n.Errorf("put a list of groups in brackets: [%.80s]", name.Text)
			}
			l.groups[name.Text] = cmp.Or(l.groups[name.Text], name)
			return nil
		})(n)
	}
}

func checkName(n *yamlfile.Node) error {
	switch {
	case strings.TrimSpace(n.Text) == "":
		return n.Errorf("a name cannot be empty")
	case n.Text == all:
		return n.Errorf("%q selects every device; choose another name", all)
	case slices.ContainsFunc([]rune(n.Text), func(r rune) bool { return !unicode.IsGraphic(r) }):
		return n.Errorf("the name %.80q holds a control character; remove it", n.Text)
	}
	return nil
}

var (
	hostPattern = lazyre.New(`^[\pL\pN_][\pL\pN_.-]*$`)
	envPattern  = lazyre.New(`^([A-Za-z_][A-Za-z0-9_]*)?$`)
)

func host(to *string) yamlfile.Field {
	return func(n *yamlfile.Node) error {
		if err := yamlfile.String(to)(n); err != nil {
			return err
		}
		bare := strings.TrimSuffix(strings.TrimPrefix(*to, "["), "]")
		if ip, err := netip.ParseAddr(bare); err == nil && (ip.Zone() == "" || hostPattern.MatchString(ip.Zone())) {
			*to = bare
			return nil
		}
		// The value is not quoted, since it may be a URL with a password.
		if !hostPattern.MatchString(*to) {
			return n.Errorf("host takes a bare host name or IP address; port and username have keys of their own")
		}
		// Some resolvers read 010 as octal, which is another device.
		if strings.Trim(*to, "0123456789.") == "" {
			return n.Errorf("%.80q is not an IP address; write four numbers up to 255 without leading zeros", *to)
		}
		return nil
	}
}

func vars(to *map[string]any) yamlfile.Field {
	return func(n *yamlfile.Node) error {
		own, ok := n.Value().(map[string]any)
		if !ok && n.Kind != yamlfile.Null {
			return n.Errorf("vars takes a map (name: value), found %s", n.Kind)
		}
		*to = merge(*to, own)
		return nil
	}
}

// merge lays over on base, map within map, and changes neither.
func merge(base, over map[string]any) map[string]any {
	out := maps.Clone(base)
	for key, value := range over {
		under, wasMap := out[key].(map[string]any)
		if m, isMap := value.(map[string]any); isMap && wasMap {
			value = merge(under, m)
		}
		out[key] = value
	}
	return out
}

// replacing is field for a key whose value displaces that of another.
func replacing(other *string, field yamlfile.Field) yamlfile.Field {
	return func(n *yamlfile.Node) error {
		if n.Text != "" {
			*other = ""
		}
		return field(n)
	}
}

// adding reads a list that adds to the inherited one.
func adding(to *[]string) yamlfile.Field {
	return func(n *yamlfile.Node) error {
		*to = slices.Clip(*to) // other devices share the array
		return yamlfile.Strings(new([]string), func(item *yamlfile.Node) error {
			if !slices.Contains(*to, item.Text) {
				*to = append(*to, item.Text)
			}
			return nil
		})(n)
	}
}
