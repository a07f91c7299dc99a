package bucket

import (
	"cmp"
	"crypto/tls"
	"errors"
	"fmt"
	"net"
	"net/http"
	"strings"

	"github.com/minio/minio-go/v7"
)

// Errors of whole S3 calls are of four kinds: the two below, a reply of the server
// (minio.ErrorResponse), and anything else, which is the network's doing.

// final is an outcome that neither a retry nor other settings would change.
type final struct{ error }

func (f final) Unwrap() error { return f.error }

// refusal is a lasting failure to get an answer, with the way out.
type refusal struct {
	cause error
	hint  string
}

func (r refusal) Error() string { return r.cause.Error() }
func (r refusal) Unwrap() error { return r.cause }

// marked is an error that also matches one of the package's, in its own words.
type marked struct {
	error
	kind error
}

func (m marked) Unwrap() []error { return []error{m.error, m.kind} }

// replyOf returns the server's reply if err is one, and the zero reply if not.
func replyOf(err error) minio.ErrorResponse {
	if _, settled := errors.AsType[final](err); settled {
		return minio.ErrorResponse{}
	}
	reply, _ := errors.AsType[minio.ErrorResponse](err)
	return reply
}

func passingStatus(status int) bool {
	switch status {
	case http.StatusNotImplemented, http.StatusHTTPVersionNotSupported, http.StatusInsufficientStorage:
		return false
	}
	return status >= 500 || status == http.StatusTooManyRequests || status == http.StatusRequestTimeout
}

// passing reports whether a retry might cure err.
func passing(err error) bool {
	_, settled := errors.AsType[final](err)
	_, refused := errors.AsType[refusal](err)
	if settled || refused || tlsHint(err) != "" {
		return false
	}
	reply, replied := errors.AsType[minio.ErrorResponse](err)
	switch reply.Code {
	case "InternalError", "SlowDown", "RequestTimeout", "IncompleteBody", "BadDigest", "NoSuchUpload":
		return true
	}
	return !replied || passingStatus(reply.StatusCode) || reply.StatusCode == http.StatusConflict
}

func slowDown(err error) bool {
	status := replyOf(err).StatusCode
	return status == http.StatusServiceUnavailable || status == http.StatusTooManyRequests
}

// unreachable reports whether err arose before any connection was made.
func unreachable(err error) bool {
	op, ok := errors.AsType[*net.OpError](err)
	return ok && (op.Op == "dial" || op.Op == "proxyconnect")
}

// tlsHint returns the way out of a failed handshake, or "" for other errors.
func tlsHint(err error) string {
	if _, ok := errors.AsType[*tls.CertificateVerificationError](err); ok {
		return "check the endpoint's name, or name its certificate authority in AWS_CA_BUNDLE"
	}
	if _, ok := errors.AsType[tls.RecordHeaderError](err); ok {
		return "the server may not speak TLS, so try http:// in the endpoint"
	}
	if op, ok := errors.AsType[*net.OpError](err); ok && op.Op == "remote error" && !strings.Contains(op.Error(), "bad record") {
		return "the server refused the TLS handshake, so check the endpoint"
	}
	return ""
}

func (s *service) replyHint(reply minio.ErrorResponse) string {
	switch reply.Code {
	case "NoSuchBucket":
		return "check the bucket's name and the endpoint, or create the bucket"
	case "InvalidAccessKeyId", "SignatureDoesNotMatch", "InvalidToken", "InvalidTokenId":
		return "check the keys, and that they belong to this endpoint"
	case "ExpiredToken", "TokenRefreshRequired":
		return "renew the credentials"
	case "RequestTimeTooSkewed":
		return "set this machine's clock"
	case "InvalidObjectState":
		return "restore the object from its archive first"
	case "XMinioAdminBucketQuotaExceeded", "QuotaExceeded":
		return "raise the bucket's quota, or write somewhere else"
	}
	switch {
	case reply.StatusCode == http.StatusInsufficientStorage:
		return "free some space on the server, or write somewhere else"
	case reply.Region != "" && reply.Region != s.region && reply.StatusCode != http.StatusForbidden:
		return fmt.Sprintf("the server puts the bucket in %s, so pass that region's --endpoint", oneLine(reply.Region))
	case reply.Code == "AuthorizationHeaderMalformed" || reply.Code == "InvalidRegion" || reply.StatusCode/100 == 3:
		return "pass the bucket's region with --region"
	case reply.StatusCode == http.StatusForbidden && !s.requesterPays:
		return "use credentials with the permissions in docs/s3.md, or add --requester-pays if the bucket charges its readers"
	case reply.StatusCode == http.StatusForbidden:
		return "use credentials with the permissions in docs/s3.md"
	}
	return "check that the endpoint is that of an S3 service"
}

// worded turns a reply of the server into one line without secrets.
func (s *link) worded(err error) error {
	reply, ok := err.(minio.ErrorResponse) //nolint:errorlint // a wrapped reply is a caller's error
	if !ok {
		return err
	}
	text := fmt.Sprintf("%d %s", reply.StatusCode, cmp.Or(reply.Code, http.StatusText(reply.StatusCode)))
	if strings.HasPrefix(reply.Code, fmt.Sprint(reply.StatusCode)) { // the body was not S3's
		text = reply.Code
	}
	if reply.Message != "" && reply.Message != text {
		text += ": " + reply.Message
	}
	keys := s.keys.state.Load().value
	for _, secret := range []string{keys.SecretAccessKey, keys.SessionToken} {
		if len(secret) >= 8 { // anything shorter would match plain words
			text = strings.ReplaceAll(text, secret, "[secret]")
		}
	}
	return errors.New(oneLine(text))
}

// oneLine makes another program's text fit for a message.
func oneLine(text string) string {
	text = strings.Join(strings.FieldsFunc(text, func(r rune) bool { return r <= ' ' }), " ")
	if len(text) > 240 {
		return strings.ToValidUTF8(text[:240], "") + "..."
	}
	return strings.TrimSuffix(text, ".")
}

// describe gives the error of a whole call: what was done to which object, what
// went wrong and, unless that is final, where, as whom, and the way out.
func (b *s3Bucket) describe(verb, key string, err error) error {
	if err == nil {
		return nil
	}
	var hint string
	switch e := err.(type) { //nolint:errorlint // only the outermost kind counts
	case final:
		return fmt.Errorf("%s %s: %w", verb, b.URL(key), e.error)
	case refusal:
		hint = e.hint
	case minio.ErrorResponse:
		if e.Code == "NoSuchKey" {
			return fmt.Errorf("%s %s: %w at %s", verb, b.URL(key), ErrNotFound, b.endpoint)
		}
		hint, err = b.replyHint(e), b.worded(e)
	default:
		hint = cmp.Or(tlsHint(err), "check the server and the network")
	}
	return fmt.Errorf("%s %s: %w (endpoint %s; credentials: %s): %s", verb, b.URL(key), err, b.endpoint, b.source.Name, hint)
}
