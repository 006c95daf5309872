version: "2"

run:
  tests: true

linters:
  default: standard
  enable:
    - bodyclose
    - depguard
    - errorlint
    - forbidigo
    - misspell
    - revive
    - unconvert
    - unparam
  settings:
    # The layers of docs/architecture.md, from the top. Each rule closes one to all
    # below it. Nothing can import cmd.
    depguard:
      rules:
        controller:
          files: ["${base-path}/{internal/report,internal/service,internal/ops,internal/fleet,internal/input,store,internal/storage,txn,driver,schemas,internal/secret,internal/transport,internal/xml,internal/text,internal/process}/**", "!$test"]
          deny:
            - {pkg: github.com/lockstep-netconf/lockstep/controller, desc: it is a higher layer}
        report:
          files: ["${base-path}/{internal/service,internal/ops,internal/fleet,internal/input,store,internal/storage,txn,driver,schemas,internal/secret,internal/transport,internal/xml,internal/text,internal/process}/**", "!$test"]
          deny:
            - {pkg: github.com/lockstep-netconf/lockstep/internal/report, desc: it is a higher layer}
        service:
          files: ["${base-path}/{internal/ops,internal/fleet,internal/input,store,internal/storage,txn,driver,schemas,internal/secret,internal/transport,internal/xml,internal/text,internal/process}/**", "!$test"]
          deny:
            - {pkg: github.com/lockstep-netconf/lockstep/internal/service, desc: it is a higher layer}
        ops:
          files: ["${base-path}/{internal/fleet,internal/input,store,internal/storage,txn,driver,schemas,internal/secret,internal/transport,internal/xml,internal/text,internal/process}/**", "!$test"]
          deny:
            - {pkg: github.com/lockstep-netconf/lockstep/internal/ops, desc: it is a higher layer}
        fleet:
          files: ["${base-path}/{internal/input,store,internal/storage,txn,driver,schemas,internal/secret,internal/transport,internal/xml,internal/text,internal/process}/**", "!$test"]
          deny:
            - {pkg: github.com/lockstep-netconf/lockstep/internal/fleet, desc: it is a higher layer}
        input:
          files: ["${base-path}/{store,internal/storage,txn,driver,schemas,internal/secret,internal/transport,internal/xml,internal/text,internal/process}/**", "!$test"]
          deny:
            - {pkg: github.com/lockstep-netconf/lockstep/internal/input, desc: it is a higher layer}
        store:
          files: ["${base-path}/{txn,driver,schemas,internal/secret,internal/transport,internal/xml,internal/text,internal/process}/**", "!$test"]
          deny:
            - {pkg: github.com/lockstep-netconf/lockstep/store, desc: it is a higher layer}
            - {pkg: github.com/lockstep-netconf/lockstep/internal/storage, desc: it is a higher layer}
        txn:
          files: ["${base-path}/{driver,schemas,internal/secret,internal/transport,internal/xml,internal/text,internal/process}/**", "!$test"]
          deny:
            - {pkg: github.com/lockstep-netconf/lockstep/txn, desc: it is a higher layer}
        driver:
          files: ["${base-path}/{schemas,internal/secret,internal/transport,internal/xml,internal/text,internal/process}/**", "!$test"]
          deny:
            - {pkg: github.com/lockstep-netconf/lockstep/driver, desc: it is a higher layer}
        schemas:
          files: ["${base-path}/{internal/secret,internal/transport,internal/xml,internal/text,internal/process}/**", "!$test"]
          deny:
            - {pkg: github.com/lockstep-netconf/lockstep/schemas, desc: it is a higher layer}
        secret:
          files: ["${base-path}/{internal/transport,internal/xml,internal/text,internal/process}/**", "!$test"]
          deny:
            - {pkg: github.com/lockstep-netconf/lockstep/internal/secret, desc: it is a higher layer}
        transport:
          files: ["${base-path}/{internal/xml,internal/text,internal/process}/**", "!$test"]
          deny:
            - {pkg: github.com/lockstep-netconf/lockstep/internal/transport, desc: it is a higher layer}
        xml:
          files: ["${base-path}/{internal/text,internal/process}/**", "!$test"]
          deny:
            - {pkg: github.com/lockstep-netconf/lockstep/internal/xml, desc: it is a higher layer}
        text:
          files: ["${base-path}/internal/process/**", "!$test"]
          deny:
            - {pkg: github.com/lockstep-netconf/lockstep/internal/text, desc: it is a higher layer}
        simulators:
          files: ["!${base-path}/{cmd,e2e,internal/sim}/**", "!${base-path}/internal/fleet/protocols.go", "!$test"]
          deny:
            - {pkg: github.com/lockstep-netconf/lockstep/internal/sim, desc: only the table of protocols and the lab know simulators}
        results:
          files: ["${base-path}/internal/{report,service/wire,service/client,ops/result}/**", "!$test"]
          list-mode: lax
          allow: [github.com/lockstep-netconf/lockstep/internal/ops/result, github.com/lockstep-netconf/lockstep/internal/fleet/models]
          deny:
            - {pkg: github.com/lockstep-netconf/lockstep/internal/ops, desc: showing or sending a result takes only its data}
            - {pkg: github.com/lockstep-netconf/lockstep/internal/fleet, desc: showing or sending a result takes only its data}
        pure-txn:
          files: ["${base-path}/txn/**", "!$test"]
          allow: [cmp, context, errors, fmt, maps, math, slices, strings, sync, time, golang.org/x/sync, github.com/lockstep-netconf/lockstep/driver$]
        plain-store:
          files: ["${base-path}/store/**", "!$test"]
          deny:
            - {pkg: github.com/lockstep-netconf/lockstep/schemas, desc: a store knows only txn and driver}
            - {pkg: github.com/lockstep-netconf/lockstep/driver/, desc: a store knows only txn and driver}
    forbidigo:
      forbid:
        - {pattern: '^time\.(Now|Since|Until|Sleep|After|AfterFunc|Tick|NewTimer|NewTicker)$', msg: txn tells the time by its Clock}
    revive:
      rules:
        - name: blank-imports
        - name: context-as-argument
        - name: context-keys-type
        - name: dot-imports
        - name: error-naming
        - name: error-return
        - name: errorf
        - name: increment-decrement
        - name: indent-error-flow
        - name: range
        - name: receiver-naming
        - name: superfluous-else
        - name: time-naming
        - name: unreachable-code
        - name: var-declaration
        - name: var-naming
  exclusions:
    presets:
      - std-error-handling
    rules:
      - {linters: [forbidigo], path-except: ^txn/}
      - {linters: [forbidigo], path: _test\.go$}

formatters:
  enable:
    - gofmt
    - goimports

issues:
  max-issues-per-linter: 0
  max-same-issues: 0
