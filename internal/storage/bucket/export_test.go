package bucket

import "time"

// These reach into a bucket for the external tests. Setters come before use.

func SetMultipart(b Bucket, singleLimit, partSize int64) {
	b.(*s3Bucket).singleLimit, b.(*s3Bucket).partSize = singleLimit, partSize
}

func SetHedgeFloor(b Bucket, floor time.Duration) { b.(*s3Bucket).hedger.floor = floor }

func SetDownloadLimit(b Bucket, bytes int64) { b.(*webBucket).downloads.limit = bytes }

func SingleLimit(b Bucket) int64 { return b.(*s3Bucket).singleLimit }

func Window(b Bucket) int {
	l := b.(*s3Bucket).requests
	l.mu.Lock()
	defer l.mu.Unlock()
	return int(l.window)
}
