package login

import (
	"cmp"
	"fmt"
	"os"
	"time"

	"github.com/aws/aws-sdk-go-v2/aws"
	"github.com/aws/aws-sdk-go-v2/aws/retry"
	"github.com/aws/aws-sdk-go-v2/config"
	"github.com/aws/aws-sdk-go-v2/credentials/logincreds"
	"github.com/aws/aws-sdk-go-v2/credentials/ssocreds"
	"github.com/aws/aws-sdk-go-v2/credentials/stscreds"
	"github.com/aws/aws-sdk-go-v2/service/signin"
	"github.com/aws/aws-sdk-go-v2/service/sso"
	"github.com/aws/aws-sdk-go-v2/service/ssooidc"
	"github.com/aws/aws-sdk-go-v2/service/sts"
)

// newRetryer tries three times, in quick succession: requests to the store are waiting.
func newRetryer() aws.Retryer {
	return retry.NewStandard(func(o *retry.StandardOptions) { o.MaxBackoff = 200 * time.Millisecond })
}

func (c chain) region() string { return cmp.Or(c.Options.Region, "us-east-1") }

// endpoint returns the URL that is set for a service, or nil for that of AWS.
func (c chain) endpoint(service string) *string {
	if url := c.Endpoint(service); url != "" {
		return &url
	}
	return nil
}

func (c chain) sts(signer aws.CredentialsProvider) *sts.Client {
	return sts.New(sts.Options{Region: c.region(), BaseEndpoint: c.endpoint("sts"), HTTPClient: c.Client, Retryer: newRetryer(), Credentials: signer})
}

func (c chain) role(p *config.SharedConfig) (Source, error) {
	if p.MFASerial != "" {
		return Source{}, fmt.Errorf(`%s needs an MFA code, which only the AWS CLI asks for: run eval "$(aws configure export-credentials --format env)" first`, nameOf(p))
	}
	base, err := c.base(p)
	if err != nil {
		return Source{}, err
	}
	if base.IsZero() {
		return Source{}, fmt.Errorf("%s has a role_arn, but no credentials to assume it with: give it a source_profile, or a credential_source that is present (Environment, EcsContainer or Ec2InstanceMetadata)", nameOf(p))
	}
	provider := stscreds.NewAssumeRoleProvider(c.sts(base), p.RoleARN, func(o *stscreds.AssumeRoleOptions) {
		o.RoleSessionName = p.RoleSessionName
		o.Duration = cmp.Or(aws.ToDuration(p.RoleDurationSeconds), time.Hour)
		if p.ExternalID != "" {
			o.ExternalID = &p.ExternalID
		}
	})
	hint := "check that the role trusts that identity"
	if base.Hint != "" {
		hint = base.Hint + ", or " + hint
	}
	return Source{fmt.Sprintf("the role %s, assumed with %s", p.RoleARN, base.Name), hint, provider}, nil
}

// webIdentity reads its token anew each time, since Kubernetes replaces the file.
func (c chain) webIdentity(file, role, session string) (Source, error) {
	name := "the web identity token " + file
	if role == "" {
		return Source{}, fmt.Errorf("%s has no role to assume: set AWS_ROLE_ARN, or role_arn in the profile", name)
	}
	provider := stscreds.NewWebIdentityRoleProvider(c.sts(nil), role, stscreds.IdentityTokenFile(expandHome(file)), func(o *stscreds.WebIdentityRoleOptions) {
		o.RoleSessionName = session
	})
	return Source{name, "check the token, and that the role " + role + " trusts its issuer", provider}, nil
}

// singleSignOn uses the token of "aws sso login". That of an sso-session is renewed.
func (c chain) singleSignOn(p *config.SharedConfig) (Source, error) {
	region, startURL, cacheKey := p.SSORegion, p.SSOStartURL, p.SSOStartURL
	if s := p.SSOSession; s != nil {
		region, startURL, cacheKey = s.SSORegion, s.SSOStartURL, s.Name
	}
	if region == "" || startURL == "" || p.SSOAccountID == "" || p.SSORoleName == "" {
		return Source{}, fmt.Errorf("%s needs all of sso_start_url, sso_region, sso_account_id and sso_role_name: run aws configure sso", nameOf(p))
	}
	cache, err := ssocreds.StandardCachedTokenFilepath(cacheKey)
	if err != nil {
		return Source{}, fmt.Errorf("%s: %w", nameOf(p), err)
	}
	portal := sso.New(sso.Options{Region: region, BaseEndpoint: c.endpoint("sso"), HTTPClient: c.Client, Retryer: newRetryer()})
	provider := ssocreds.New(portal, p.SSOAccountID, p.SSORoleName, startURL, func(o *ssocreds.Options) {
		o.CachedTokenFilepath = cache
		if p.SSOSession != nil {
			issuer := ssooidc.New(ssooidc.Options{Region: region, BaseEndpoint: c.endpoint("sso_oidc"), HTTPClient: c.Client, Retryer: newRetryer()})
			o.SSOTokenProvider = ssocreds.NewSSOTokenProvider(issuer, cache)
		}
	})
	return Source{"the single sign-on of " + nameOf(p), fmt.Sprintf("run aws sso login --profile %q", p.Profile), provider}, nil
}

// consoleSession uses the session of "aws login".
func (c chain) consoleSession(p *config.SharedConfig) (Source, error) {
	cache, err := logincreds.StandardCachedTokenFilepath(p.LoginSession, expandHome(os.Getenv("AWS_LOGIN_CACHE_DIRECTORY")))
	if err != nil {
		return Source{}, fmt.Errorf("%s: %w", nameOf(p), err)
	}
	client := signin.New(signin.Options{Region: c.region(), BaseEndpoint: c.endpoint("signin"), HTTPClient: c.Client, Retryer: newRetryer()})
	provider := logincreds.New(client, cache, func(o *logincreds.Options) { o.RestrictPermissions = true })
	// Only under the SDK's cache does this provider renew keys before they expire.
	return Source{"the login_session of " + nameOf(p), fmt.Sprintf("run aws login --profile %q", p.Profile), aws.NewCredentialsCache(provider)}, nil
}
