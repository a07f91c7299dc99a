package bucket

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"sync/atomic"
	"time"

	"github.com/minio/minio-go/v7/pkg/credentials"
)

// keyring keeps a source's keys fresh. minio-go would fetch them under a lock
// that ignores contexts, so it is only ever shown keys that are already here.
type keyring struct {
	source  credentialSource
	client  *http.Client
	timeout time.Duration
	signer  *credentials.Credentials // minio-go's view of state

	turn  chan struct{} // held while fetching
	state atomic.Pointer[keyState]
}

type keyState struct {
	value credentials.Value
	err   error
	until time.Time // when to fetch again; zero for never
}

func (s *keyState) current() bool {
	return s != nil && (s.until.IsZero() || time.Now().Before(s.until))
}

func newKeyring(source credentialSource, transport http.RoundTripper, timeout time.Duration) *keyring {
	k := &keyring{source: source, client: &http.Client{Transport: transport}, timeout: timeout, turn: make(chan struct{}, 1)}
	k.signer = credentials.New(k)
	return k
}

// ensure makes the keys current.
func (k *keyring) ensure(ctx context.Context) error {
	if s := k.state.Load(); s.current() {
		return s.err
	}
	select {
	case k.turn <- struct{}{}:
		defer func() { <-k.turn }()
	case <-ctx.Done():
		return ctx.Err()
	}
	old := k.state.Load()
	if old.current() {
		return old.err
	}
	value, err := k.fetch(ctx)
	s := &keyState{value: value}
	switch now := time.Now(); {
	case ctx.Err() != nil:
		return ctx.Err()
	case err != nil && old != nil && old.value.Expiration.After(now):
		s = &keyState{value: old.value, until: now.Add(old.value.Expiration.Sub(now) / 4)}
	case err != nil: // remembered briefly, so that waiting requests do not each ask
		s = &keyState{until: now.Add(time.Second), err: refusal{
			cause: errors.New("cannot get credentials: " + oneLine(err.Error())),
			hint:  "mend that source, or set AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY",
		}}
	case !value.Expiration.IsZero():
		s.until = now.Add(value.Expiration.Sub(now) / 5 * 4)
	}
	k.state.Store(s)
	k.signer.Expire()
	return s.err
}

// fetch asks the source, but waits only so long.
func (k *keyring) fetch(ctx context.Context) (credentials.Value, error) {
	ctx, cancel := context.WithTimeout(ctx, k.timeout)
	defer cancel()
	value, err := k.source.fetch(ctx, k.client)
	switch {
	case err != nil && ctx.Err() != nil:
		err = fmt.Errorf("no answer in %v", k.timeout)
	case err == nil && !value.SignerType.IsAnonymous() && (value.AccessKeyID == "" || value.SecretAccessKey == ""):
		err = errors.New("the source gave empty keys")
	}
	return value, err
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
