package profile

import (
	"os"
	"reflect"
	"regexp"
	"strings"
	"testing"
	"time"
)

func TestDetect(t *testing.T) {
	for capability, want := range map[string]string{
		"urn:ietf:params:xml:ns:yang:ietf-netconf-monitoring":           "generic",
		"http://cisco.com/ns/yang/cisco-semver?module=cisco-semver":     "generic",
		"urn:example?deviations=http://xml.juniper.net/netconf/junos/1": "generic",
		"http://cisco.com/yang/cisco-ia?module=cisco-ia":                "iosxe",
		"http://cisco.com/ns/yang/Cisco-IOS-XE-native":                  "iosxe",
		"http://tail-f.com/yang/confd-monitoring":                       "generic",
		"http://www.cisco.com/yang/nxos-dev/top?module=top":             "generic",
		"urn:huawei:yang:huawei-ifm?module=huawei-ifm":                  "huawei",
		"http://clicon.org/lib?module=clixon-lib":                       "clixon",
	} {
		if got := Detect([]string{capability}).Name; got != want {
			t.Errorf("%s gives %s, want %s", capability, got, want)
		}
	}
}

func TestDetectRecordedHellos(t *testing.T) {
	for _, want := range []string{"eos", "srlinux"} {
		text, err := os.ReadFile("../../../../shared/testdata/netconf/" + want + "-capabilities.yaml")
		if err != nil {
			t.Skipf("the recordings are absent: %v", err)
		}
		if got := Detect(regexp.MustCompile(`(urn|https?):\S+`).FindAllString(string(text), -1)).Name; got != want {
			t.Errorf("the hello of %s gives %s", want, got)
		}
	}
}

func TestClixonIsKnownByItsHabits(t *testing.T) {
	const (
		monitoring = "urn:ietf:params:xml:ns:yang:ietf-netconf-monitoring"
		defaults   = "urn:ietf:params:netconf:capability:with-defaults:1.0?basic-mode=explicit&also-supported=report-all,trim,report-all-tagged"
	)
	for want, hello := range map[string][]string{
		"clixon":  {defaults, monitoring},
		"generic": {defaults, monitoring + "?module=ietf-netconf-monitoring"},
	} {
		if got := Detect(hello).Name; got != want {
			t.Errorf("%v gives %s, want %s", hello, got, want)
		}
	}
}

func TestClixonTakenForGenericIsKnownByItsWords(t *testing.T) {
	clixon, _ := Named("clixon")
	want := *clixon
	want.Name, want.marks, want.habits = "generic", nil, nil
	if got, pending := Detect(nil).Heard("no confirmed-commit is in progress"); pending || !reflect.DeepEqual(got, &want) {
		t.Errorf("got %+v, pending %t; want %+v", got, pending, want)
	}
	if got, pending := Detect(nil).Heard("persist-id was not found"); pending || got.FragileRevert {
		t.Errorf("another server's words give %+v, pending %t", got, pending)
	}
}

func TestEveryFieldHasADocumentedSetting(t *testing.T) {
	docs, err := os.ReadFile("../../../docs/devices.md")
	if err != nil {
		t.Fatal(err)
	}
	var p Profile
	for key := range p.Fields() {
		if !strings.Contains(string(docs), "`"+key+"`") {
			t.Errorf("%s is not documented", key)
		}
		for _, value := range []string{"true", "120", "text", "never", "probe", "{urn:x}a", "<a/>"} {
			if set, err := p.With(map[string][]string{key: {value}}); err == nil && !reflect.DeepEqual(*set, p) {
				p = *set
				break
			}
		}
	}
	for _, f := range reflect.VisibleFields(reflect.TypeFor[Profile]()) {
		if f.IsExported() && f.Name != "Name" && reflect.ValueOf(p).FieldByIndex(f.Index).IsZero() {
			t.Errorf("no setting reaches %s", f.Name)
		}
	}
}

func TestTimerRoundsUp(t *testing.T) {
	junos, _ := Named("junos")
	for asked, want := range map[time.Duration]time.Duration{0: 0, 5: 120, 120: 120, 121: 180} {
		if got := junos.Timer(asked * time.Second); got != want*time.Second {
			t.Errorf("%d s gives %v, want %d s", asked, got, want)
		}
	}
}

func FuzzWith(f *testing.F) {
	f.Add("checkpoint", "{urn:x}a")
	f.Add("timer_step", "1m")
	f.Add("save_rpc", "<a>")
	f.Fuzz(func(t *testing.T, key, value string) {
		if p, err := Detect(nil).With(map[string][]string{key: {value}}); err == nil {
			if got := p.Timer(time.Minute); got < time.Minute || got%time.Second != 0 {
				t.Errorf("a minute becomes %v", got)
			}
		}
	})
}
