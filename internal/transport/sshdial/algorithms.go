package sshdial

import (
	"slices"
	"strings"
	"sync"

	"golang.org/x/crypto/ssh"
)

// Host key algorithms, best first.
var (
	plainAlgorithms = []string{
		ssh.KeyAlgoED25519, ssh.KeyAlgoECDSA256, ssh.KeyAlgoECDSA384, ssh.KeyAlgoECDSA521,
		ssh.KeyAlgoRSASHA512, ssh.KeyAlgoRSASHA256,
	}
	certAlgorithms = []string{
		ssh.CertAlgoED25519v01, ssh.CertAlgoECDSA256v01, ssh.CertAlgoECDSA384v01, ssh.CertAlgoECDSA521v01,
		ssh.CertAlgoRSASHA512v01, ssh.CertAlgoRSASHA256v01,
	}
)

// modern is shared by all routes. Its lists are clipped, so that an append copies them.
var modern = sync.OnceValue(func() ssh.Algorithms {
	a := ssh.SupportedAlgorithms()
	return ssh.Algorithms{
		HostKeys:     slices.Clip(slices.Concat(certAlgorithms, plainAlgorithms)),
		KeyExchanges: slices.Clip(a.KeyExchanges),
		Ciphers:      slices.Clip(a.Ciphers),
		MACs:         slices.Clip(slices.DeleteFunc(a.MACs, func(name string) bool { return name == ssh.HMACSHA1 })),
	}
})

// offer returns the algorithms to use, best first. ssh_config can take some away, and can add none.
func offer(legacy bool, s *settings) ssh.Algorithms {
	a := modern()
	if legacy {
		a.HostKeys = append(a.HostKeys, ssh.CertAlgoRSAv01, ssh.KeyAlgoRSA)
		a.KeyExchanges = append(a.KeyExchanges, ssh.InsecureAlgorithms().KeyExchanges...)
		a.Ciphers = append(a.Ciphers, ssh.InsecureCipherAES128CBC, ssh.InsecureCipherTripleDESCBC)
		a.MACs = append(a.MACs, ssh.HMACSHA1, ssh.InsecureHMACSHA196)
		return a
	}
	a.HostKeys = narrow(a.HostKeys, s, "hostkeyalgorithms")
	a.KeyExchanges = narrow(a.KeyExchanges, s, "kexalgorithms")
	a.Ciphers = narrow(a.Ciphers, s, "ciphers")
	a.MACs = narrow(a.MACs, s, "macs")
	return a
}

func narrow(names []string, s *settings, key string) []string {
	if list := s.peek(key, "").args[0]; list == "" || list[0] == '+' || list[0] == '^' {
		return names
	}
	v := s.get(key)
	list, remove := strings.CutPrefix(v.args[0], "-")
	// The first is an older name of the second.
	listed := strings.Split(strings.ReplaceAll(list, "curve25519-sha256@libssh.org", ssh.KeyExchangeCurve25519), ",")
	if names = slices.DeleteFunc(slices.Clone(names), func(name string) bool { return matchesList(listed, name) == remove }); len(names) == 0 {
		s.refuse(v, "leaves no modern algorithm; set legacy_algorithms: true for an old device")
	}
	return names
}

// signatures keeps an RSA key from signing with SHA-1, unless that is allowed. It is
// then a try of its own, since some servers announce SHA-2 and refuse it.
func signatures(signer ssh.Signer, legacy bool) (tries []ssh.Signer) {
	rsa, ok := signer.(ssh.AlgorithmSigner)
	if !ok || plainKey(signer.PublicKey()).Type() != ssh.KeyAlgoRSA {
		return []ssh.Signer{signer}
	}
	choices := [][]string{{ssh.KeyAlgoRSASHA512, ssh.KeyAlgoRSASHA256}}
	if legacy {
		choices = [][]string{append(choices[0], ssh.KeyAlgoRSA), {ssh.KeyAlgoRSA}}
	}
	for _, algorithms := range choices {
		if try, err := ssh.NewSignerWithAlgorithms(rsa, algorithms); err == nil {
			tries = append(tries, try)
		}
	}
	return tries
}
