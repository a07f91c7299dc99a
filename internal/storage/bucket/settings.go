package bucket

import (
	"cmp"
	"errors"
	"fmt"
	"net/url"
	"os"
	"path/filepath"
	"strings"

	"github.com/minio/minio-go/v7/pkg/s3utils"
	"gopkg.in/ini.v1"
)

// settings says where requests go and who signs them.
type settings struct {
	endpoint *url.URL
	region   string // empty only on AWS, which is then asked for each bucket's
	source   credentialSource
}

// resolve fills the gaps in c from the environment and then the shared files,
// which it reads only if a gap is left. It contacts nobody.
func resolve(c Config) (s settings, err error) {
	endpoint := cmp.Or(c.Endpoint, os.Getenv("AWS_ENDPOINT_URL_S3"), os.Getenv("AWS_ENDPOINT_URL"))
	s.region = cmp.Or(c.Region, os.Getenv("AWS_REGION"), os.Getenv("AWS_DEFAULT_REGION"))
	if s.source, err = directSource(c); err != nil {
		return s, err
	}
	if endpoint == "" || s.region == "" || s.source.fetch == nil {
		p, err := loadProfile()
		if err != nil {
			return s, err
		}
		endpoint = cmp.Or(endpoint, p.s3Endpoint, p.values["endpoint_url"])
		s.region = cmp.Or(s.region, p.values["region"])
		if s.source.fetch == nil {
			if s.source, err = indirectSource(c, p, s.region); err != nil {
				return s, err
			}
		}
	}
	if endpoint == "" {
		s.endpoint = &url.URL{Scheme: "https", Host: "s3.amazonaws.com"}
		if strings.HasPrefix(s.region, "cn-") {
			s.endpoint.Host = "s3." + s.region + ".amazonaws.com.cn"
		}
		return s, nil
	}
	if s.endpoint, err = parseEndpoint(endpoint); err != nil {
		return s, err
	}
	s.region = cmp.Or(s.region, s3utils.GetRegionFromURL(*s.endpoint), "us-east-1")
	return s, nil
}

func parseEndpoint(endpoint string) (*url.URL, error) {
	if strings.Contains(endpoint, "@") {
		return nil, errors.New("the endpoint holds a user name or password: put them in AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY instead")
	}
	u, err := url.Parse(strings.TrimRight(endpoint, "/"))
	if err != nil || (u.Scheme != "http" && u.Scheme != "https") || u.Hostname() == "" || u.Path != "" || u.RawQuery != "" {
		return nil, fmt.Errorf("endpoint %q is not valid: write http://host[:port] or https://host[:port], with no path", endpoint)
	}
	return u, nil
}

// profile is one profile of the shared config and credentials files, merged.
type profile struct {
	name       string
	values     map[string]string
	s3Endpoint string // from its services section
}

func loadProfile() (profile, error) {
	p := profile{name: cmp.Or(os.Getenv("AWS_PROFILE"), "default"), values: map[string]string{}}
	config, configPath, err := loadShared("AWS_CONFIG_FILE", "config")
	if err != nil {
		return p, err
	}
	secrets, secretsPath, err := loadShared("AWS_SHARED_CREDENTIALS_FILE", "credentials")
	if err != nil {
		return p, err
	}
	found := false
	merge := func(f *ini.File, name string) {
		if section, err := f.GetSection(name); err == nil {
			found = true
			for _, key := range section.Keys() {
				p.values[key.Name()] = key.Value()
			}
		}
	}
	if p.name == "default" {
		merge(config, p.name)
	}
	merge(config, "profile "+p.name)
	merge(secrets, p.name)
	if !found && p.name != "default" {
		return p, fmt.Errorf("profile %q is in neither %s nor %s: correct AWS_PROFILE, or unset it", p.name, configPath, secretsPath)
	}
	for _, line := range config.Section("services " + p.values["services"]).Key("s3").NestedValues() {
		if name, value, _ := strings.Cut(line, "="); strings.TrimSpace(name) == "endpoint_url" {
			p.s3Endpoint = strings.TrimSpace(value)
		}
	}
	return p, nil
}

// loadShared reads the file that variable names, or ~/.aws/base. An absent file
// is empty.
func loadShared(variable, base string) (*ini.File, string, error) {
	name := os.Getenv(variable)
	if home, err := os.UserHomeDir(); name == "" && err == nil {
		name = filepath.Join(home, ".aws", base)
	}
	text, err := os.ReadFile(name)
	if err != nil && !absent(err) {
		return nil, name, fmt.Errorf("%w: mend it, or point %s elsewhere", err, variable)
	}
	f, err := ini.LoadSources(ini.LoadOptions{AllowNestedValues: true, SpaceBeforeInlineComment: true}, text)
	if err != nil { // its text quotes the line, which may hold a secret
		return nil, name, fmt.Errorf("%s has a line that is neither [section] nor name = value: mend it, or point %s elsewhere", name, variable)
	}
	return f, name, nil
}
