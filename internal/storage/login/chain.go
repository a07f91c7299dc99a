package login

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/http"
	"os"
	"strings"

	"github.com/aws/aws-sdk-go-v2/aws"
	"github.com/aws/aws-sdk-go-v2/config"
	"github.com/aws/aws-sdk-go-v2/credentials"
	"github.com/aws/smithy-go"
)

// Source is the one place that keys come from. If it fails, no other is tried.
type Source struct {
	Name string // completes "credentials: ..."
	Hint string // the way out when it fails

	provider aws.CredentialsProvider
}

// IsZero reports whether s is no source.
func (s Source) IsZero() bool { return s.provider == nil }

// Retrieve asks for keys. The caller keeps them, and asks again before they expire.
func (s Source) Retrieve(ctx context.Context) (aws.Credentials, error) {
	keys, err := s.provider.Retrieve(ctx)
	if reply, ok := errors.AsType[smithy.APIError](err); ok { // without the SDK's long preamble
		return keys, fmt.Errorf("%s: %s", reply.ErrorCode(), reply.ErrorMessage())
	}
	if err == nil && !keys.HasKeys() {
		return keys, errors.New("the source gave empty keys")
	}
	return keys, err
}

// Static returns the source of fixed keys, or none if both keys are empty.
func Static(name, access, secret, token string) (Source, error) {
	switch {
	case access == "" && secret == "":
		return Source{}, nil
	case access == "" || secret == "":
		return Source{}, fmt.Errorf("the credentials in %s have only one of the access key and the secret key: set both, or neither", name)
	}
	return Source{Name: name, provider: credentials.NewStaticCredentialsProvider(access, secret, token)}, nil
}

// FromEnvironment returns the keys in the environment, if any. They outrank a profile.
func FromEnvironment() (Source, error) {
	token := cmp.Or(os.Getenv("AWS_SESSION_TOKEN"), os.Getenv("AWS_SECURITY_TOKEN"))
	return Static("AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY", os.Getenv("AWS_ACCESS_KEY_ID"), os.Getenv("AWS_SECRET_ACCESS_KEY"), token)
}

// Options say how to reach the services that give keys.
type Options struct {
	Region       string
	Client       *http.Client
	InstanceRole bool // allows the instance-metadata service
}

// chain builds the sources of a profile, and of those that it refers to.
type chain struct {
	Profile
	Options
}

// Source picks the source of keys, in the order of the AWS CLI.
func (p Profile) Source(o Options) (Source, error) {
	c, shared := chain{p, o}, &p.shared
	tokenFile := cmp.Or(os.Getenv("AWS_WEB_IDENTITY_TOKEN_FILE"), shared.WebIdentityTokenFile)
	hasBase := shared.Source != nil || shared.CredentialSource != ""
	switch {
	case hasBase, shared.RoleARN != "" && tokenFile == "":
		return c.role(shared)
	case tokenFile != "":
		role := cmp.Or(os.Getenv("AWS_ROLE_ARN"), shared.RoleARN)
		if shared.WebIdentityTokenFile == "" { // a role that only borrows the token
			role = cmp.Or(shared.RoleARN, role)
		}
		return c.webIdentity(tokenFile, role, cmp.Or(os.Getenv("AWS_ROLE_SESSION_NAME"), shared.RoleSessionName))
	}
	if s, err := c.own(shared); err != nil || !s.IsZero() {
		return s, err
	}
	if s, err := c.container(); err != nil || !s.IsZero() {
		return s, err
	}
	if o.InstanceRole {
		return c.instance(), nil
	}
	return Source{}, fmt.Errorf("no S3 credentials in the environment or in %s: set AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY, or AWS_PROFILE, or pass --instance-role or --anonymous", nameOf(shared))
}

// own returns the login of a profile that needs no other, if it has one.
func (c chain) own(p *config.SharedConfig) (Source, error) {
	keys := p.Credentials
	// Keys in the credentials file outrank a session and a process. Those in the
	// config file do not. The SDK ends Source with the file's path.
	outrank := keys.HasKeys() && strings.HasSuffix(keys.Source, ": "+c.secretsPath)
	switch {
	case p.WebIdentityTokenFile != "":
		return c.webIdentity(p.WebIdentityTokenFile, p.RoleARN, p.RoleSessionName)
	case p.SSORoleName != "" || p.SSOAccountID != "":
		return c.singleSignOn(p)
	case p.LoginSession != "" && !outrank:
		return c.consoleSession(p)
	case p.CredentialProcess != "" && !outrank:
		return process(p), nil
	}
	return Static(nameOf(p), keys.AccessKeyID, keys.SecretAccessKey, keys.SessionToken)
}

// base returns the identity that assumes the role of p.
func (c chain) base(p *config.SharedConfig) (Source, error) {
	switch from := p.Source; {
	case from != nil && from.Source != nil, from != nil && from.CredentialSource != "" && !from.Credentials.HasKeys():
		return c.role(from)
	case from != nil:
		return c.own(from)
	}
	switch p.CredentialSource {
	case "Environment":
		return FromEnvironment()
	case "EcsContainer":
		return c.container()
	case "Ec2InstanceMetadata":
		if !c.InstanceRole {
			return Source{}, fmt.Errorf("%s starts from the role of this machine: pass --instance-role to allow that", nameOf(p))
		}
		return c.instance(), nil
	}
	return Source{}, nil
}

func nameOf(p *config.SharedConfig) string { return fmt.Sprintf("profile %q", p.Profile) }
