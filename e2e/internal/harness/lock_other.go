//go:build !unix

package harness

import "os"

// lock does nothing here, so run one package at a time: go test -p 1.
func lock(*os.File) error { return nil }
