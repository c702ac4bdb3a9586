// Package deploy holds the files for running "mcctl serve" in production, and the tests
// that check them. See docs/serve.md.
package deploy
