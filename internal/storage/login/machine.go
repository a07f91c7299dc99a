package login

import (
	"cmp"
	"fmt"
	"net/http"
	"net/netip"
	"net/url"
	"os"
	"slices"
	"strings"

	"github.com/aws/aws-sdk-go-v2/credentials/ec2rolecreds"
	"github.com/aws/aws-sdk-go-v2/credentials/endpointcreds"
	"github.com/aws/aws-sdk-go-v2/feature/ec2/imds"
)

// The addresses at which ECS and EKS give a container its keys.
const (
	ecsAgent     = "169.254.170.2"
	eksAgent     = "169.254.170.23"
	eksAgentIPv6 = "fd00:ec2::23"
)

// direct returns a client for a service of this machine, which no proxy can reach.
func (c chain) direct() *http.Client {
	return &http.Client{Timeout: c.Client.Timeout, Transport: &http.Transport{DisableKeepAlives: true}}
}

// container returns the container's role, if its platform has announced one.
func (c chain) container() (Source, error) {
	address := os.Getenv("AWS_CONTAINER_CREDENTIALS_FULL_URI")
	if path := os.Getenv("AWS_CONTAINER_CREDENTIALS_RELATIVE_URI"); path != "" {
		address = "http://" + ecsAgent + path
	}
	if address == "" {
		return Source{}, nil
	}
	u, err := url.Parse(address)
	if err != nil || u.Scheme != "https" && !onThisMachine(u.Hostname()) { // the token would travel in clear
		return Source{}, fmt.Errorf("the container's credentials are at %q, which is neither https nor on this machine: correct AWS_CONTAINER_CREDENTIALS_FULL_URI", address)
	}
	provider := endpointcreds.New(address, func(o *endpointcreds.Options) {
		o.HTTPClient, o.Retryer = c.Client, newRetryer()
		if u.Scheme != "https" {
			o.HTTPClient = c.direct()
		}
		o.AuthorizationTokenProvider = endpointcreds.TokenProviderFunc(containerToken)
	})
	return Source{"the container's role", "check the role of the task or pod", provider}, nil
}

func onThisMachine(host string) bool {
	ip, err := netip.ParseAddr(host)
	return host == "localhost" || err == nil && ip.IsLoopback() || slices.Contains([]string{ecsAgent, eksAgent, eksAgentIPv6}, host)
}

func containerToken() (string, error) {
	file := os.Getenv("AWS_CONTAINER_AUTHORIZATION_TOKEN_FILE")
	if file == "" {
		return os.Getenv("AWS_CONTAINER_AUTHORIZATION_TOKEN"), nil
	}
	token, err := os.ReadFile(file)
	return strings.TrimSpace(string(token)), err
}

// instance returns the role of an EC2 instance. Only InstanceRole leads here.
func (c chain) instance() Source {
	options := imds.Options{
		Endpoint:     cmp.Or(os.Getenv("AWS_EC2_METADATA_SERVICE_ENDPOINT"), c.shared.EC2IMDSEndpoint),
		EndpointMode: c.shared.EC2IMDSEndpointMode,
		HTTPClient:   c.direct(),
		Retryer:      newRetryer(),
	}
	if strings.EqualFold(os.Getenv("AWS_EC2_METADATA_SERVICE_ENDPOINT_MODE"), "IPv6") {
		options.EndpointMode = imds.EndpointModeStateIPv6
	}
	provider := ec2rolecreds.New(func(o *ec2rolecreds.Options) { o.Client = imds.New(options) })
	return Source{"the instance role", "check that this is an EC2 instance with a role", provider}
}
