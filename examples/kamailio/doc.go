// Package kamailio holds a configuration for Kamailio that authorises INVITEs through
// "mcctl serve", and the test that runs it. See README.md.
package kamailio
