package login

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"os/exec"
	"runtime"
	"time"

	"github.com/aws/aws-sdk-go-v2/aws"
	"github.com/aws/aws-sdk-go-v2/config"
)

// process runs a profile's credential_process, for as long as it takes: it may be
// waiting for a person. The SDK's runner would put the keys of a malformed reply
// into its error, and leave out what the command said.
func process(p *config.SharedConfig) Source {
	shell, flag := "sh", "-c"
	if runtime.GOOS == "windows" {
		shell, flag = "cmd.exe", "/C"
	}
	run := func(ctx context.Context) (aws.Credentials, error) {
		cmd := exec.CommandContext(ctx, shell, flag, p.CredentialProcess)
		cmd.WaitDelay = time.Second // its children may keep the output open
		out, err := cmd.Output()
		if exit, ok := errors.AsType[*exec.ExitError](err); ok {
			return aws.Credentials{}, fmt.Errorf("%w: %s", err, exit.Stderr)
		}
		if err != nil && !errors.Is(err, exec.ErrWaitDelay) {
			return aws.Credentials{}, err
		}
		return parseKeys(out)
	}
	return Source{"the credential_process of " + nameOf(p), "mend that command", aws.CredentialsProviderFunc(run)}
}

func parseKeys(out []byte) (aws.Credentials, error) {
	var reply struct{ AccessKeyID, SecretAccessKey, SessionToken, Expiration string }
	if json.Unmarshal(out, &reply) != nil { // its error may quote a secret
		return aws.Credentials{}, errors.New("the command did not print keys as JSON")
	}
	keys := aws.Credentials{AccessKeyID: reply.AccessKeyID, SecretAccessKey: reply.SecretAccessKey, SessionToken: reply.SessionToken}
	if reply.Expiration == "" {
		return keys, nil
	}
	for _, layout := range []string{time.RFC3339, "2006-01-02T15:04:05Z0700", "2006-01-02 15:04:05Z07:00", "2006-01-02T15:04:05UTC"} {
		if expires, err := time.Parse(layout, reply.Expiration); err == nil {
			keys.CanExpire, keys.Expires = true, expires
			return keys, nil
		}
	}
	return aws.Credentials{}, fmt.Errorf("the command printed the Expiration %q, which is not like 2030-01-02T15:04:05Z", reply.Expiration)
}
