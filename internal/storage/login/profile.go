// Package login finds the identity and the settings that the AWS CLI would use.
//
// The AWS SDK reads the shared files and speaks to the token services. The choice
// among the sources of keys is made here, because the SDK's default chain has
// another order than the CLI's, and asks the instance-metadata service unbidden.
// Nothing is contacted before Source.Retrieve.
package login

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"

	"github.com/aws/aws-sdk-go-v2/config"
)

// Profile is the chosen profile of the shared files. The zero Profile sets nothing,
// which leaves the environment variables.
type Profile struct {
	shared      config.SharedConfig
	secretsPath string // of the credentials file
}

// Load reads the profile that the environment names. Without withLogin it leaves
// out how the profile logs in, so that a fault there does not matter.
func Load(ctx context.Context, withLogin bool) (Profile, error) {
	variable := "AWS_DEFAULT_PROFILE"
	if os.Getenv(variable) == "" {
		variable = "AWS_PROFILE"
	}
	name := cmp.Or(os.Getenv(variable), "default")
	settings, err := readShared("AWS_CONFIG_FILE", "config")
	if err != nil {
		return Profile{}, err
	}
	secrets, err := readShared("AWS_SHARED_CREDENTIALS_FILE", "credentials")
	if err != nil {
		return Profile{}, err
	}
	path, remove := settings.forSDK(withLogin)
	defer remove()
	shared, err := config.LoadSharedConfigProfile(ctx, name, func(o *config.LoadSharedConfigOptions) {
		o.ConfigFiles, o.CredentialsFiles = []string{path}, []string{secrets.path}
	})
	missing, isMissing := errors.AsType[config.SharedConfigProfileNotExistError](err)
	role, badSource := errors.AsType[config.SharedConfigAssumeRoleError](err)
	switch {
	case badSource:
		return Profile{}, fmt.Errorf("profile %q leads to the source_profile %q, which is missing, has no credentials or leads back: mend it in %s", name, role.Profile, settings.path)
	case isMissing && name == "default":
		return Profile{shared: config.SharedConfig{Profile: name}}, nil
	case isMissing:
		return Profile{}, fmt.Errorf("profile %q is in neither %s nor %s: correct %s, or unset it", missing.Profile, settings.path, secrets.path, variable)
	case err != nil:
		return Profile{}, fmt.Errorf("profile %q: %s: mend it in %s or %s", name, strings.Join(strings.Fields(err.Error()), " "), settings.path, secrets.path)
	}
	return Profile{shared, secrets.path}, nil
}

// Region returns the region that is set, if any.
func (p Profile) Region() string {
	return cmp.Or(os.Getenv("AWS_REGION"), os.Getenv("AWS_DEFAULT_REGION"), p.shared.Region)
}

// Endpoint returns the URL that is set for a service, if any. The service is named
// as in a services section: s3, sts, sso_oidc.
func (p Profile) Endpoint(service string) string {
	ignore := p.shared.IgnoreConfiguredEndpoints != nil && *p.shared.IgnoreConfiguredEndpoints
	if value := os.Getenv("AWS_IGNORE_CONFIGURED_ENDPOINT_URLS"); value != "" {
		ignore = strings.EqualFold(value, "true")
	}
	if ignore {
		return ""
	}
	return cmp.Or(
		os.Getenv("AWS_ENDPOINT_URL_"+strings.ToUpper(service)),
		os.Getenv("AWS_ENDPOINT_URL"),
		p.shared.Services.ServiceValues[service]["endpoint_url"],
		p.shared.BaseEndpoint,
	)
}

// CABundle returns the file of certificate authorities to trust, if any, and the
// setting that names it.
func (p Profile) CABundle() (path, setting string) {
	if path := os.Getenv("AWS_CA_BUNDLE"); path != "" {
		return expandHome(path), "AWS_CA_BUNDLE"
	}
	return expandHome(p.shared.CustomCABundle), fmt.Sprintf("the ca_bundle of profile %q", p.shared.Profile)
}

// expandHome replaces a leading ~, which no shell has seen in a file or between quotes.
func expandHome(path string) string {
	rest, found := strings.CutPrefix(path, "~")
	if !found || rest != "" && !os.IsPathSeparator(rest[0]) {
		return path
	}
	home, err := os.UserHomeDir()
	if err != nil {
		return path
	}
	return filepath.Join(home, rest)
}
