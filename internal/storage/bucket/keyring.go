package bucket

import (
	"cmp"
	"context"
	"errors"
	"net/http"
	"sync/atomic"
	"time"

	"github.com/minio/minio-go/v7/pkg/credentials"

	"github.com/gramstore/gramstore/internal/storage/login"
)

// keyring keeps a source's keys fresh. minio-go would fetch them under a lock
// that ignores contexts, so it is only ever shown keys that are already here.
type keyring struct {
	source login.Source             // zero for unsigned requests
	signer *credentials.Credentials // minio-go's view of state

	turn  chan struct{} // held while fetching
	state atomic.Pointer[keyState]
}

type keyState struct {
	value credentials.Value
	err   error
	until time.Time // when to fetch again; zero for never
}

// current reports whether it is too early to fetch again.
func (s *keyState) current() bool {
	return s != nil && (s.until.IsZero() || time.Now().Before(s.until))
}

// unexpired reports whether s has keys that will expire, but have not yet.
func (s *keyState) unexpired() bool {
	return s != nil && s.value.Expiration.After(time.Now())
}

func newKeyring(source login.Source) *keyring {
	k := &keyring{source: source, turn: make(chan struct{}, 1)}
	k.signer = credentials.New(k)
	return k
}

// ensure makes the keys fit for a request. One caller renews them, and the others
// go on with the old keys while those last.
func (k *keyring) ensure(ctx context.Context) error {
	s := k.state.Load()
	renewing := len(k.turn) > 0
	if s.current() || renewing && s.unexpired() {
		return s.err
	}
	return k.replace(ctx, s)
}

// replace fetches keys in place of old, unless another caller has done so.
func (k *keyring) replace(ctx context.Context, old *keyState) error {
	select {
	case k.turn <- struct{}{}:
		defer func() { <-k.turn }()
	case <-ctx.Done():
		return ctx.Err()
	}
	if s := k.state.Load(); s != old {
		return s.err
	}
	value, err := k.fetch(ctx)
	s := &keyState{value: value}
	now := time.Now().Round(0) // by the wall clock, which runs on while the machine sleeps
	switch {
	case ctx.Err() != nil:
		return ctx.Err()
	case err != nil && old.unexpired():
		s = &keyState{value: old.value, until: now.Add(old.value.Expiration.Sub(now) / 4)}
	case err != nil: // remembered briefly, so that waiting requests do not each ask
		s = &keyState{until: now.Add(time.Second), err: refusal{
			cause: errors.New("cannot get credentials: " + oneLine(err.Error())),
			hint:  cmp.Or(k.source.Hint, "mend that source"),
		}}
	case !value.Expiration.IsZero():
		s.until = now.Add(value.Expiration.Sub(now) / 5 * 4)
	}
	k.state.Store(s)
	k.signer.Expire()
	return s.err
}

func (k *keyring) fetch(ctx context.Context) (credentials.Value, error) {
	if k.source.IsZero() {
		return credentials.Value{SignerType: credentials.SignatureAnonymous}, nil
	}
	keys, err := k.source.Retrieve(ctx)
	value := credentials.Value{
		AccessKeyID: keys.AccessKeyID, SecretAccessKey: keys.SecretAccessKey, SessionToken: keys.SessionToken,
		SignerType: credentials.SignatureV4,
	}
	if keys.CanExpire {
		value.Expiration = keys.Expires
	}
	return value, err
}

var errKeysExpired = errors.New("the keys expired during the request")

// review looks at the outcome of a request that began with the keys used. If they
// ran out on the way, or early by the server's clock, and the source has others,
// the outcome becomes a passing fault.
func (k *keyring) review(ctx context.Context, used *keyState, outcome *error) {
	if *outcome == nil || used.value.Expiration.IsZero() {
		return
	}
	reply := replyOf(*outcome)
	saysExpired := reply.Code == "ExpiredToken" || reply.Code == "TokenRefreshRequired"
	refused := reply.StatusCode == http.StatusBadRequest || reply.StatusCode == http.StatusForbidden // HEAD gets no code
	if !saysExpired && (!refused || used.unexpired()) {
		return
	}
	if err := k.replace(ctx, used); err != nil {
		*outcome = err
	} else if k.state.Load().value != used.value {
		*outcome = errKeysExpired
	}
}

// Retrieve, RetrieveWithCredContext and IsExpired make a credentials.Provider.

func (k *keyring) Retrieve() (credentials.Value, error) {
	s := k.state.Load()
	return s.value, s.err
}

func (k *keyring) RetrieveWithCredContext(*credentials.CredContext) (credentials.Value, error) {
	return k.Retrieve()
}

func (k *keyring) IsExpired() bool { return false }
