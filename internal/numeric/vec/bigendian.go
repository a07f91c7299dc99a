//go:build mips || mips64 || ppc64 || s390x

package vec

// Stored values are viewed in place, which would misread them here.
const _ = gramstoreNeedsALittleEndianProcessor
