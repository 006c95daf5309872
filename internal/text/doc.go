// Package text has what every reader of text needs: files within limits, YAML with
// line numbers, version numbers, and safe spelling.
package text
