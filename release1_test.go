package gramstore_test

import "github.com/gramstore/gramstore/algo"

// This compiles only while Pair has the fields of release 1, which scripts/check-api cannot see.
var _ = struct{ Row, Col int }(algo.Pair{})
