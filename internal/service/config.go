package service

import (
	"crypto/tls"
	"crypto/x509"
	"net/url"
	"path/filepath"
	"slices"
	"time"

	"github.com/lockstep-netconf/lockstep/internal/input/change"
	"github.com/lockstep-netconf/lockstep/internal/input/check"
	"github.com/lockstep-netconf/lockstep/internal/service/wire"
	"github.com/lockstep-netconf/lockstep/internal/text/textfile"
	"github.com/lockstep-netconf/lockstep/internal/text/yamlfile"
)

// Config is the service's configuration file.
type Config struct {
	// TLS is nil for plain HTTP.
	TLS *tls.Config

	identities   map[string]wire.Identity // by the hash of the token
	policy       change.Policy
	secretGroups map[string][]string
	webhooks     []webhook
	approval     bool
	queueLimit   int
	driftEvery   time.Duration
	drainFor     time.Duration
}

// LoadConfig reads the file at path, or gives the defaults for none.
func LoadConfig(path string) (*Config, error) {
	c := &Config{
		identities: map[string]wire.Identity{}, secretGroups: map[string][]string{},
		policy:     change.Policy{Checks: map[string]check.Check{}, Secrets: map[string]string{}},
		queueLimit: 1000, drainFor: time.Minute,
	}
	if path == "" {
		return c, nil
	}
	root, err := yamlfile.Load(path)
	if err != nil {
		return nil, err
	}
	return c, configReader{c, filepath.Dir(path)}.decode(root)
}

type configReader struct {
	*Config
	dir string
}

func (r configReader) decode(root *yamlfile.Node) error {
	return root.Decode(yamlfile.Fields{
		"tokens":      each(r.token),
		"checks":      each(r.check),
		"secrets":     each(r.secret),
		"webhooks":    each(r.webhook),
		"tls":         r.tls,
		"stage_urls":  texts(&r.policy.StageURLs),
		"approval":    yamlfile.Bool(&r.approval),
		"queue_limit": yamlfile.Int(&r.queueLimit, 1, 10_000),
		"drift_every": yamlfile.Duration(&r.driftEvery),
		"drain_for":   yamlfile.Duration(&r.drainFor),
	})
}

func each(f func(key, value *yamlfile.Node) error) yamlfile.Field {
	return func(n *yamlfile.Node) error { return n.Each(f) }
}

// texts refuses an empty list, which as a limit would read as none or as all.
func texts(to *[]string) yamlfile.Field {
	return func(n *yamlfile.Node) error {
		var items []*yamlfile.Node
		if err := yamlfile.Scalars(&items)(n); err != nil {
			return err
		}
		if len(items) == 0 {
			return n.Errorf("this list is empty; name something or leave the key out")
		}
		for _, item := range items {
			*to = append(*to, item.Text)
		}
		return nil
	}
}

func (r configReader) token(name, n *yamlfile.Node) error {
	who, hash := wire.Identity{Name: name.Text}, ""
	err := n.Decode(yamlfile.Fields{"role": yamlfile.OneOf(&who.Role, Roles...), "hash": yamlfile.String(&hash), "groups": texts(&who.Groups)})
	if err != nil {
		return err
	}
	if err := r.admit(who, hash); err != nil {
		return name.Errorf("%v", err)
	}
	return nil
}

func (r configReader) check(name, n *yamlfile.Node) error {
	c, err := change.ReadCheck(n, r.dir)
	if err != nil {
		return err
	}
	r.policy.Checks[name.Text] = c
	return c.Verify()
}

func (r configReader) secret(name, n *yamlfile.Node) error {
	var env, file string
	var groups []string
	if n.Kind != yamlfile.Map {
		return n.Errorf("a secret does not belong in this file; write {env: NAME} or {file: PATH}")
	}
	err := n.Decode(yamlfile.Fields{"env": yamlfile.String(&env), "file": yamlfile.Path(&file, r.dir), "groups": texts(&groups)})
	if err != nil {
		return err
	}
	if (env == "") == (file == "") {
		return n.Errorf("a secret takes one of env and file")
	}
	r.secretGroups[name.Text] = groups
	if r.policy.Secrets[name.Text], err = change.Secret(env, file); err != nil {
		return n.Errorf("%v", err)
	}
	return nil
}

func (r configReader) webhook(name, n *yamlfile.Node) error {
	w := webhook{name: name.Text}
	err := n.Decode(yamlfile.Fields{
		"url": yamlfile.String(&w.url), "events": texts(&w.events), "groups": texts(&w.groups),
		"secret": func(n *yamlfile.Node) (err error) {
			w.secret, err = change.ReadSecret(n, r.dir)
			return err
		},
	})
	if err != nil {
		return err
	}
	// The URL is not quoted, since it can hold a token.
	switch u, err := url.Parse(w.url); {
	case err != nil || u.Scheme != "http" && u.Scheme != "https" || u.Hostname() == "":
		return n.Errorf("a webhook needs a url such as https://host/path")
	case w.secret == "":
		return n.Errorf("a webhook needs a secret to sign with; write secret: {env: NAME} or {file: PATH}")
	case slices.ContainsFunc(w.events, func(e string) bool { return !slices.Contains(hookEvents, e) }):
		return n.Errorf("a webhook's events are among %v", hookEvents)
	}
	r.webhooks = append(r.webhooks, w)
	return nil
}

func (r configReader) tls(n *yamlfile.Node) error {
	var cert, key, clientCA string
	err := n.Decode(yamlfile.Fields{"cert": yamlfile.Path(&cert, r.dir), "key": yamlfile.Path(&key, r.dir), "client_ca": yamlfile.Path(&clientCA, r.dir)})
	if err != nil {
		return err
	}
	if cert == "" || key == "" {
		return n.Errorf("tls needs cert and key, both PEM files")
	}
	pair, err := tls.LoadX509KeyPair(cert, key)
	if err != nil {
		return n.Errorf("%v", err)
	}
	r.TLS = &tls.Config{Certificates: []tls.Certificate{pair}, MinVersion: tls.VersionTLS12, NextProtos: []string{"h2", "http/1.1"}}
	if clientCA == "" {
		return nil
	}
	pem, err := textfile.Read(clientCA)
	if err != nil {
		return n.Errorf("%v", err)
	}
	r.TLS.ClientAuth, r.TLS.ClientCAs = tls.RequireAndVerifyClientCert, x509.NewCertPool()
	if !r.TLS.ClientCAs.AppendCertsFromPEM(pem) {
		return n.Errorf("%s holds no certificate in PEM form", clientCA)
	}
	return nil
}
