// Package calibration tests that the errors which Eigen and LowRank state are true,
// against dense answers, on matrices that were built to break them.
//
// A plain run takes one seed on a few families, and scripts/test three on all. The
// whole calibration takes 100:
//
//	go test -timeout 3h -v ./internal/testing/calibration -seeds 100
package calibration
