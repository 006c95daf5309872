package change

import (
	"fmt"
	"os"
	"strings"

	"github.com/lockstep-netconf/lockstep/internal/text/textfile"
	"github.com/lockstep-netconf/lockstep/internal/text/yamlfile"
)

func secrets(to *map[string]string, from origin) yamlfile.Field {
	return func(n *yamlfile.Node) error {
		*to = map[string]string{}
		return n.Each(func(name, value *yamlfile.Node) (err error) {
			(*to)[name.Text], err = from.secret(value)
			return err
		})
	}
}

// ReadSecret returns the value that {env: NAME} or {file: PATH} stands for.
func ReadSecret(n *yamlfile.Node, dir string) (string, error) {
	if n.Kind != yamlfile.Map || len(n.Pairs) != 1 {
		return "", n.Errorf("a secret does not belong in this file; write {env: NAME} or {file: PATH}")
	}
	var env, file string
	if err := n.Decode(yamlfile.Fields{"env": yamlfile.String(&env), "file": yamlfile.Path(&file, dir)}); err != nil {
		return "", err
	}
	value, err := Secret(env, file)
	if err != nil {
		return "", n.Errorf("%v", err)
	}
	return value, nil
}

// Secret reads a file, without its last line end, or else an environment variable.
func Secret(env, file string) (string, error) {
	if file == "" {
		if value := os.Getenv(env); value != "" {
			return value, nil
		}
		return "", fmt.Errorf("the environment variable %s is not set", env)
	}
	data, err := textfile.Read(file)
	if err != nil {
		return "", err
	}
	if value := strings.TrimSuffix(string(data), "\n"); value != "" {
		return value, nil
	}
	return "", fmt.Errorf("%s is empty", file)
}
