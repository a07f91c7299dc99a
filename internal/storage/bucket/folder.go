package bucket

import "context"

// MakeFolder readies a folder, whose name ends in a slash, for several writers at once.
//
// rclone keeps real directories, and caches their listings. If two PUTs make one
// directory together, it can show an object as absent or empty for minutes. So on
// servers of its kind, which have no conditional PUT, a working object goes first.
// The caller deletes that with its other working objects.
func MakeFolder(ctx context.Context, b Bucket, folder string) error {
	s3, ok := b.(*s3Bucket)
	if !ok {
		return nil
	}
	how, err := s3.probeOnce(ctx)
	if err != nil || how == byCondition {
		return s3.describe("write", folder, err)
	}
	return PutBytes(ctx, b, folder+tempPrefix+"folder", nil)
}
