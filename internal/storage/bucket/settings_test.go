package bucket_test

import (
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/gramstore/gramstore/internal/storage/bucket"
)

// signedAs makes a request, and returns its error. The servers of these tests
// refuse everything, with the access key and region that they saw.
func signedAs(t *testing.T, config bucket.Config) error {
	c := bucket.NewClient(config)
	defer c.Close()
	b, err := c.Open("s3://bkt")
	if err != nil {
		return err
	}
	return b.Delete(t.Context(), "k")
}

func echoSigner(w http.ResponseWriter, r *http.Request) {
	who := "unsigned"
	if _, scope, ok := strings.Cut(r.Header.Get("Authorization"), "Credential="); ok {
		fields := strings.Split(scope, "/")
		who = fields[0] + "@" + fields[2] + "+" + r.Header.Get("X-Amz-Security-Token")
	}
	refuse(w, http.StatusForbidden, "AccessDenied", "<Message>"+r.Method+" "+who+"</Message>")
}

func setFile(t *testing.T, variable, text string) {
	name := filepath.Join(t.TempDir(), "file")
	must(t, os.WriteFile(name, []byte(text), 0o600))
	t.Setenv(variable, name)
}

// TestPrecedence adds one setting after another, each overriding the last.
func TestPrecedence(t *testing.T) {
	var config bucket.Config
	var endpoint string
	next := func() string { endpoint = serve(t, echoSigner); return endpoint }
	want := func(phrases ...string) {
		t.Helper()
		wantError(t, signedAs(t, config), nil, append(phrases, "endpoint "+endpoint+";")...)
	}
	setFile(t, "AWS_SHARED_CREDENTIALS_FILE", "[default]\naws_access_key_id = file\naws_secret_access_key = s\n")
	setFile(t, "AWS_CONFIG_FILE", "[default]\nendpoint_url = "+next()+"\n")
	want("DELETE file@us-east-1", `profile "default"`)

	t.Setenv("AWS_PROFILE", "lab")
	setFile(t, "AWS_CONFIG_FILE", "[profile lab]\nregion = r1\naws_access_key_id = lab\naws_secret_access_key = s\nendpoint_url = "+endpoint+
		"\nservices = local\n[services local]\ns3 =\n  endpoint_url = "+next()+"\n")
	want("lab@r1", `profile "lab"`)

	t.Setenv("AWS_ENDPOINT_URL", next())
	t.Setenv("AWS_DEFAULT_REGION", "r2")
	t.Setenv("AWS_ACCESS_KEY_ID", "env")
	t.Setenv("AWS_SECRET_ACCESS_KEY", "s")
	t.Setenv("AWS_SESSION_TOKEN", "tok")
	want("env@r2+tok", "AWS_ACCESS_KEY_ID")

	t.Setenv("AWS_ENDPOINT_URL_S3", next()+"/")
	t.Setenv("AWS_REGION", "r3")
	want("env@r3")

	config = bucket.Config{Endpoint: next(), Region: "r4", AccessKey: "given", SecretKey: "s"}
	want("given@r4+ ")

	config = bucket.Config{Endpoint: endpoint, Anonymous: true}
	want("unsigned")
}

func TestBadSettings(t *testing.T) {
	endpoint := serve(t, func(http.ResponseWriter, *http.Request) { t.Error("a request was sent") })
	t.Setenv("AWS_ENDPOINT_URL", endpoint)
	t.Setenv("AWS_EC2_METADATA_SERVICE_ENDPOINT", endpoint)
	for _, tc := range []struct {
		config              bucket.Config
		profile, file, want string
	}{
		{want: "no S3 credentials"},
		{config: bucket.Config{SecretKey: "hunter2"}, want: "set both"},
		{config: bucket.Config{Anonymous: true, InstanceRole: true}, want: "choose one"},
		{config: bucket.Config{Anonymous: true, Endpoint: strings.TrimPrefix(endpoint, "http://")}, want: "http://host"},
		{config: bucket.Config{Anonymous: true, Endpoint: endpoint + "/bkt"}, want: "no path"},
		{config: bucket.Config{Anonymous: true, Endpoint: strings.Replace(endpoint, "//", "//me:hunter2@", 1)}, want: "password"},
		{profile: "typo", want: `profile "typo" is in neither`},
		{file: "[default]\nhunter2\n", want: "has a line"},
		{file: "[default]\nrole_arn = r\naws_access_key_id = a\naws_secret_access_key = hunter2\n", want: "give it a source_profile"},
		{file: "[default]\n[profile other\naws_access_key_id = a\naws_secret_access_key = hunter2\n", want: "line 2"},
		{file: "[default]\naws_secret_access_key = hunter2\n", want: "partial credentials"},
		{file: "[default]\nrole_arn = r\nsource_profile = typo\n", want: `source_profile "typo"`},
		{file: "[default]\nrole_arn = r\nsource_profile = b\n[profile b]\nrole_arn = r\nsource_profile = default\n", want: "leads back"},
		{file: "[default]\nrole_arn = r\ncredential_source = Environment\n", want: "no credentials to assume it with"},
		{file: "[default]\nrole_arn = r\ncredential_source = Ec2InstanceMetadata\n", want: "pass --instance-role"},
		{file: "[default]\nrole_arn = r\ncredential_source = Environment\nmfa_serial = m\n", want: "export-credentials"},
		{file: "[default]\nsso_role_name = r\n", want: "aws configure sso"},
		{file: "[default]\nca_bundle = /no/such/file\n", want: "ca_bundle"},
		{file: "[default]\ndefaults_mode = auto\n", want: "no S3 credentials"}, // the SDK would ask the metadata service
	} {
		t.Setenv("AWS_PROFILE", tc.profile)
		setFile(t, "AWS_CONFIG_FILE", tc.file)
		err := signedAs(t, tc.config)
		wantError(t, err, nil, tc.want)
		if strings.Contains(err.Error(), "hunter2") {
			t.Errorf("error %q shows a secret", err)
		}
		_, b := open(t, tc.config, t.TempDir()) // a directory needs no settings
		put(t, b, "k", nil)
	}
}
