// Package e2e builds the gramstore command and tests it from outside: on a
// cluster, through a bad network, on damaged data, and killed.
//
// Go's test cache does not see the command's source, so run it with -count=1.
package e2e
