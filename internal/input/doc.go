// Package input has the readers of users' files: inventories, changes and checks.
package input
