package bucket

import (
	"bytes"
	"encoding/xml"
	"errors"
	"fmt"
	"hash/crc32"
	"io"
	"net/http"
	"regexp"
	"slices"
	"sync"
	"time"

	"github.com/minio/minio-go/v7"
	"github.com/minio/minio-go/v7/pkg/signer"
)

// service is a client's connection to its S3 endpoint.
type service struct {
	*link
	settings
	requesterPays, soleWriter bool

	mu    sync.Mutex
	sites map[string]*site // by the bucket's name

	singleLimit, partSize int64 // the most bytes in one PUT, and the least in a part
}

func newService(c Config, count *counters) (*service, error) {
	if c.RequesterPays && c.Anonymous {
		return nil, errors.New("--requester-pays needs an account to charge: leave out --anonymous")
	}
	base := newHTTPTransport(c.Concurrency)
	set, err := resolve(c, base)
	if err != nil {
		return nil, err
	}
	t := &transport{base: base, count: count, screen: screenS3}
	s := &service{
		link:          newLink(c, t, set.source, "check that the server is running, and --endpoint or AWS_ENDPOINT_URL"),
		settings:      set,
		requesterPays: c.RequesterPays,
		soleWriter:    c.SoleWriter,
		sites:         map[string]*site{},
		singleLimit:   5<<30 - 5<<20, // R2's limit; that of AWS is 5 GiB
		partSize:      256 << 20,
	}
	if c.RequesterPays {
		t.amend = s.acceptCharges
	}
	return s, nil
}

// newCore returns a client that signs for a region.
func (s *service) newCore(region string) (*minio.Core, error) {
	core, err := minio.NewCore(s.endpoint.Host, &minio.Options{
		Creds:      s.keys.signer,
		Secure:     s.endpoint.Scheme == "https",
		Region:     region,
		Transport:  s.transport,
		MaxRetries: 1, // one try
	})
	if err != nil {
		return nil, fmt.Errorf("endpoint %s is not valid: %w", s.endpoint, err)
	}
	return core, nil
}

var signedRegion = regexp.MustCompile(`/([^/]*)/s3/aws4_request,`)

// acceptCharges adds the requester-pays header, and signs the request again.
// minio-go has no way to add a header to a delete, or to most multipart calls.
func (s *service) acceptCharges(req *http.Request) *http.Request {
	region := signedRegion.FindStringSubmatch(req.Header.Get("Authorization"))
	if region == nil {
		return req
	}
	req = req.Clone(req.Context())
	req.Header.Set("X-Amz-Request-Payer", "requester")
	req.Header.Del("X-Amz-Security-Token")
	keys := s.keys.state.Load().value
	return signer.SignV4(*req, keys.AccessKeyID, keys.SecretAccessKey, keys.SessionToken, region[1])
}

// screenS3 returns the error of a reply that minio-go must not see, and closes it:
// a passing fault, or a 404 whose body does not say what is missing. minio-go
// would take the latter for a missing key, which a caller may fill with zeros.
func screenS3(resp *http.Response) error {
	if !passingStatus(resp.StatusCode) && resp.StatusCode != http.StatusNotFound {
		resp.Header = withDates(resp.Header)
		return nil
	}
	body, readErr := io.ReadAll(io.LimitReader(resp.Body, 64<<10))
	resp.Body.Close()
	var reply minio.ErrorResponse
	parseErr := xml.Unmarshal(body, &reply)
	reply.StatusCode = resp.StatusCode
	switch {
	case resp.StatusCode != http.StatusNotFound:
		return reply
	case readErr != nil:
		return fmt.Errorf("the reply broke off: %w", readErr)
	case len(body) == 0, parseErr == nil && slices.Contains([]string{"NoSuchKey", "NoSuchBucket", "NoSuchUpload"}, reply.Code):
		resp.Body = io.NopCloser(bytes.NewReader(body))
		return nil
	}
	return damaged{refusal{
		marked{fmt.Errorf("%s, in a reply that names no missing key or bucket", oneLine("404 "+reply.Code)), ErrHidden},
		"check that the endpoint is that of an S3 service; name a file on a web server by its https:// URL",
	}, crc32.ChecksumIEEE([]byte(reply.Code))}
}

// withDates returns a header whose dates minio-go can parse, or it would fail the
// request. Versions are taken from the header as it came.
func withDates(h http.Header) http.Header {
	_, hasDate := lastModified(h)
	if hasDate && h.Get("Expires") == "" {
		return h
	}
	h = h.Clone()
	h.Del("Expires")
	h.Set("Last-Modified", time.Unix(0, 0).UTC().Format(http.TimeFormat))
	return h
}
