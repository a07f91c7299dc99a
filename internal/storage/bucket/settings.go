package bucket

import (
	"cmp"
	"context"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"os"
	"strings"

	"github.com/minio/minio-go/v7/pkg/s3utils"

	"github.com/gramstore/gramstore/internal/storage/login"
)

// settings says where requests go and who signs them.
type settings struct {
	endpoint *url.URL
	region   string // empty only on AWS, which is then asked for each bucket's
	source   login.Source
}

// resolve fills the gaps in c from the environment and then the shared files. It
// has base trust the authorities that they name, and contacts nobody.
func resolve(c Config, base *http.Transport) (s settings, err error) {
	s.source, err = directSource(c)
	if err != nil {
		return s, err
	}
	needsLogin := s.source.IsZero() && !c.Anonymous
	profile, err := login.Load(context.Background(), needsLogin) // it reads two small files
	endpoint := cmp.Or(c.Endpoint, profile.Endpoint("s3"))
	s.region = cmp.Or(c.Region, profile.Region())
	if err != nil && (needsLogin || endpoint == "" || s.region == "") {
		return s, err
	}
	mayUseTLS := needsLogin || !strings.HasPrefix(endpoint, "http://")
	if err := trust(base, profile); err != nil && mayUseTLS {
		return s, err
	}
	if needsLogin {
		client := &http.Client{Transport: base, Timeout: c.Retry.StallTimeout}
		s.source, err = profile.Source(login.Options{Region: s.region, Client: client, InstanceRole: c.InstanceRole})
		if err != nil {
			return s, err
		}
	}
	if endpoint == "" {
		s.endpoint = &url.URL{Scheme: "https", Host: "s3.amazonaws.com"}
		if strings.HasPrefix(s.region, "cn-") {
			s.endpoint.Host = "s3." + s.region + ".amazonaws.com.cn"
		}
		return s, nil
	}
	s.endpoint, err = parseEndpoint(endpoint)
	if err != nil {
		return s, err
	}
	s.region = cmp.Or(s.region, s3utils.GetRegionFromURL(*s.endpoint), "us-east-1")
	return s, nil
}

// directSource returns the source that c or the key variables give, if any.
func directSource(c Config) (login.Source, error) {
	switch {
	case c.Anonymous && (c.InstanceRole || c.AccessKey != ""):
		return login.Source{}, errors.New("--anonymous excludes --instance-role and explicit keys: choose one")
	case c.Anonymous:
		return login.Source{Name: "none, by --anonymous"}, nil
	case c.AccessKey != "" || c.SecretKey != "":
		return login.Static("the program's options", c.AccessKey, c.SecretKey, c.SessionToken)
	}
	return login.FromEnvironment()
}

// trust has t trust only the profile's certificate authorities, if it names any.
func trust(t *http.Transport, profile login.Profile) error {
	path, setting := profile.CABundle()
	if path == "" {
		return nil
	}
	pem, err := os.ReadFile(path)
	if err != nil {
		return fmt.Errorf("%s: %w", setting, err)
	}
	t.TLSClientConfig = &tls.Config{RootCAs: x509.NewCertPool()}
	if !t.TLSClientConfig.RootCAs.AppendCertsFromPEM(pem) {
		return fmt.Errorf("%s: %s holds no certificate in PEM form", setting, path)
	}
	return nil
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
