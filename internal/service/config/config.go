// Package config reads the service's configuration file.
package config

import (
	"crypto/tls"
	"crypto/x509"
	"errors"
	"net/url"
	"path/filepath"
	"slices"
	"time"

	"github.com/lockstep-netconf/lockstep/internal/fleet"
	"github.com/lockstep-netconf/lockstep/internal/input/change"
	"github.com/lockstep-netconf/lockstep/internal/input/check"
	"github.com/lockstep-netconf/lockstep/internal/service/access"
	"github.com/lockstep-netconf/lockstep/internal/service/webhook"
	"github.com/lockstep-netconf/lockstep/internal/service/wire"
	"github.com/lockstep-netconf/lockstep/internal/text/textfile"
	"github.com/lockstep-netconf/lockstep/internal/text/yamlfile"
)

// Config is the service's configuration file.
type Config struct {
	TLS                  *tls.Config // nil for plain HTTP
	Tokens               access.Tokens
	Policy               change.Policy
	SecretGroups         map[string][]string // by secret, the groups whose devices may get it
	Webhooks             []webhook.Receiver
	Approval             bool
	QueueLimit           int
	DriftEvery, DrainFor time.Duration
}

// A Setup is all that a reload replaces.
type Setup struct {
	*Config
	access.Inventory
	Fleet *fleet.Fleet
}

// Check refuses a configuration that admits nobody.
func (c *Config) Check() error {
	if len(c.Tokens) == 0 {
		return errors.New("the service never runs without authentication: set LOCKSTEP_TOKEN, or put tokens from `lockstep token` in --config")
	}
	return nil
}

// Load reads the file at path, or gives the defaults for none.
func Load(path string) (*Config, error) {
	c := &Config{
		Tokens: access.Tokens{}, SecretGroups: map[string][]string{},
		Policy:     change.Policy{Checks: map[string]check.Check{}, Secrets: map[string]string{}},
		QueueLimit: 1000, DrainFor: time.Minute,
	}
	if path == "" {
		return c, nil
	}
	root, err := yamlfile.Load(path)
	if err != nil {
		return nil, err
	}
	return c, reader{c, filepath.Dir(path)}.decode(root)
}

type reader struct {
	*Config
	dir string
}

func (r reader) decode(root *yamlfile.Node) error {
	return root.Decode(yamlfile.Fields{
		"tokens":      each(r.token),
		"checks":      each(r.check),
		"secrets":     each(r.secret),
		"webhooks":    each(r.webhook),
		"tls":         r.tls,
		"stage_urls":  texts(&r.Policy.StageURLs),
		"approval":    yamlfile.Bool(&r.Approval),
		"queue_limit": yamlfile.Int(&r.QueueLimit, 1, 10_000),
		"drift_every": yamlfile.Duration(&r.DriftEvery),
		"drain_for":   yamlfile.Duration(&r.DrainFor),
	})
}

func each(f func(key, value *yamlfile.Node) error) yamlfile.Field {
	return func(n *yamlfile.Node) error { return n.Each(f) }
}

// texts refuses an empty list, which as a limit would read as none or as all.
func texts(to *[]string) yamlfile.Field {
	return func(n *yamlfile.Node) error {
		if err := yamlfile.Strings(to, nil)(n); err != nil || len(*to) > 0 {
			return err
		}
		return n.Errorf("this list is empty; name something or leave the key out")
	}
}

func (r reader) token(name, n *yamlfile.Node) error {
	who, hash := wire.Identity{Name: name.Text}, ""
	err := n.Decode(yamlfile.Fields{"role": yamlfile.OneOf(&who.Role, access.Roles...), "hash": yamlfile.String(&hash), "groups": texts(&who.Groups)})
	if err != nil {
		return err
	}
	if err := r.Tokens.Admit(who, hash); err != nil {
		return name.Errorf("%v", err)
	}
	return nil
}

func (r reader) check(name, n *yamlfile.Node) error {
	c, err := check.Decode(n, r.dir)
	if err != nil {
		return err
	}
	r.Policy.Checks[name.Text] = c
	return c.Verify()
}

func (r reader) secret(name, n *yamlfile.Node) error {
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
	r.SecretGroups[name.Text] = groups
	if r.Policy.Secrets[name.Text], err = change.Secret(env, file); err != nil {
		return n.Errorf("%v", err)
	}
	return nil
}

func (r reader) webhook(name, n *yamlfile.Node) error {
	w := webhook.Receiver{Name: name.Text}
	err := n.Decode(yamlfile.Fields{
		"url": yamlfile.String(&w.URL), "events": texts(&w.Events), "groups": texts(&w.Groups),
		"secret": func(n *yamlfile.Node) (err error) {
			w.Secret, err = change.ReadSecret(n, r.dir)
			return err
		},
	})
	if err != nil {
		return err
	}
	// The URL is not quoted, since it can hold a token.
	switch u, err := url.Parse(w.URL); {
	case err != nil || u.Scheme != "http" && u.Scheme != "https" || u.Hostname() == "":
		return n.Errorf("a webhook needs a url such as https://host/path")
	case w.Secret == "":
		return n.Errorf("a webhook needs a secret to sign with; write secret: {env: NAME} or {file: PATH}")
	case slices.ContainsFunc(w.Events, func(e string) bool { return !slices.Contains(webhook.Events, e) }):
		return n.Errorf("a webhook's events are among %v", webhook.Events)
	}
	r.Webhooks = append(r.Webhooks, w)
	return nil
}

func (r reader) tls(n *yamlfile.Node) error {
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
