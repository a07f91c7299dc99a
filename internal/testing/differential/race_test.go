//go:build race

package differential

const race = true
