package bucket

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"math/rand/v2"
	"net/http"
	"os"
	"os/exec"
	"runtime"
	"time"

	"github.com/minio/minio-go/v7/pkg/credentials"
)

// credentialSource is the one place that keys come from. There is no chain: if
// it fails, so does the request.
type credentialSource struct {
	name  string // completes "credentials: ..."
	fetch func(context.Context, *http.Client) (credentials.Value, error)
}

func fixedSource(name string, value credentials.Value) credentialSource {
	return credentialSource{name, func(context.Context, *http.Client) (credentials.Value, error) { return value, nil }}
}

// remoteSource asks a service, up to three times: its faults may pass too.
func remoteSource(name string, provider credentials.Provider) credentialSource {
	return credentialSource{name, func(ctx context.Context, client *http.Client) (credentials.Value, error) {
		for tries := 1; ; tries++ {
			value, err := provider.RetrieveWithCredContext(&credentials.CredContext{Client: client, Context: ctx})
			if err == nil || tries == 3 {
				return value, err
			}
			select {
			case <-time.After(rand.N(200 * time.Millisecond)):
			case <-ctx.Done():
				return value, err
			}
		}
	}}
}

// processSource runs a profile's credential_process. minio-go's own runner cannot
// be stopped, and takes neither quotes nor a command without arguments.
func processSource(name, command string) credentialSource {
	shell, flag := "sh", "-c"
	if runtime.GOOS == "windows" {
		shell, flag = "cmd.exe", "/C"
	}
	return credentialSource{"the credential_process of " + name, func(ctx context.Context, _ *http.Client) (credentials.Value, error) {
		cmd := exec.CommandContext(ctx, shell, flag, command)
		cmd.WaitDelay = 200 * time.Millisecond // its children may keep the output open
		out, err := cmd.Output()
		if exit, ok := errors.AsType[*exec.ExitError](err); ok {
			return credentials.Value{}, fmt.Errorf("%w: %s", err, exit.Stderr)
		} else if err != nil && !errors.Is(err, exec.ErrWaitDelay) {
			return credentials.Value{}, err
		}
		value := credentials.Value{SignerType: credentials.SignatureV4}
		if json.Unmarshal(out, &value) != nil { // its error may quote a secret
			return credentials.Value{}, errors.New("the command did not print keys as JSON")
		}
		return value, nil
	}}
}

func staticSource(name, access, secret, token string) (credentialSource, error) {
	switch {
	case access == "" && secret == "":
		return credentialSource{}, nil
	case access == "" || secret == "":
		return credentialSource{}, fmt.Errorf("the credentials in %s have only one of the access key and the secret key: set both, or neither", name)
	}
	return fixedSource(name, credentials.Value{
		AccessKeyID: access, SecretAccessKey: secret, SessionToken: token, SignerType: credentials.SignatureV4,
	}), nil
}

// directSource returns the source that c or the key variables give, if any.
func directSource(c Config) (credentialSource, error) {
	switch {
	case c.Anonymous && (c.InstanceRole || c.AccessKey != ""):
		return credentialSource{}, errors.New("--anonymous excludes --instance-role and explicit keys: choose one")
	case c.Anonymous:
		return fixedSource("none, by --anonymous", credentials.Value{SignerType: credentials.SignatureAnonymous}), nil
	case c.AccessKey != "" || c.SecretKey != "":
		return staticSource("the program's options", c.AccessKey, c.SecretKey, c.SessionToken)
	}
	return staticSource("AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY",
		os.Getenv("AWS_ACCESS_KEY_ID"), os.Getenv("AWS_SECRET_ACCESS_KEY"), os.Getenv("AWS_SESSION_TOKEN"))
}

// indirectSource picks among web identity, the profile and the instance role.
func indirectSource(c Config, p profile, region string) (credentialSource, error) {
	name := fmt.Sprintf("profile %q", p.name)
	v := p.values
	if file := cmp.Or(os.Getenv("AWS_WEB_IDENTITY_TOKEN_FILE"), v["web_identity_token_file"]); file != "" {
		iam := &credentials.IAM{Region: region, Endpoint: cmp.Or(os.Getenv("AWS_ENDPOINT_URL_STS"), os.Getenv("AWS_ENDPOINT_URL"), v["endpoint_url"])}
		iam.EKSIdentity.TokenFile, iam.EKSIdentity.RoleARN, iam.EKSIdentity.RoleSessionName = file, v["role_arn"], v["role_session_name"]
		return remoteSource("the web identity token "+file, iam), nil
	}
	switch {
	case v["role_arn"] != "": // its own keys, if any, are another identity's
		return credentialSource{}, fmt.Errorf(`%s assumes a role through role_arn, which is not supported: run eval "$(aws configure export-credentials --format env)" first`, name)
	case v["aws_access_key_id"] != "" || v["aws_secret_access_key"] != "":
		return staticSource(name, v["aws_access_key_id"], v["aws_secret_access_key"], v["aws_session_token"])
	case v["sso_role_name"] != "":
		return remoteSource(name, &credentials.FileAWSCredentials{Profile: p.name}), nil
	case v["credential_process"] != "":
		return processSource(name, v["credential_process"]), nil
	case c.InstanceRole:
		iam := &credentials.IAM{Client: &http.Client{Transport: &http.Transport{DisableKeepAlives: true}}} // never by proxy
		if os.Getenv("AWS_CONTAINER_CREDENTIALS_RELATIVE_URI") != "" || os.Getenv("AWS_CONTAINER_CREDENTIALS_FULL_URI") != "" {
			return remoteSource("the container's role", iam), nil
		}
		iam.Endpoint = os.Getenv("AWS_EC2_METADATA_SERVICE_ENDPOINT")
		return remoteSource("the instance role", iam), nil
	}
	return credentialSource{}, fmt.Errorf("no S3 credentials in the environment or in %s: set AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY, or AWS_PROFILE, or pass --instance-role or --anonymous", name)
}
