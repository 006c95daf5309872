// Package ops has a package for each thing that a user does, such as apply, revert,
// drift and inspect. They share transact, which runs a transaction, and return result's data.
package ops
