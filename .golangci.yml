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
    # The layers of docs/architecture.md. Nothing can import cmd.
    depguard:
      rules:
        schemas:
          files: ["${base-path}/schemas/**", "!$test"]
          deny:
            - {pkg: github.com/lockstep-netconf/lockstep/driver, desc: schemas is the lowest layer}
            - {pkg: github.com/lockstep-netconf/lockstep/txn, desc: schemas is the lowest layer}
            - {pkg: github.com/lockstep-netconf/lockstep/store, desc: schemas is the lowest layer}
            - {pkg: github.com/lockstep-netconf/lockstep/controller, desc: schemas is the lowest layer}
        driver:
          files: ["${base-path}/driver/**", "!$test"]
          deny:
            - {pkg: github.com/lockstep-netconf/lockstep/txn, desc: a driver knows no transaction}
            - {pkg: github.com/lockstep-netconf/lockstep/store, desc: a driver knows no transaction}
            - {pkg: github.com/lockstep-netconf/lockstep/controller, desc: a driver knows no transaction}
        txn:
          files: ["${base-path}/txn/**", "!$test"]
          allow: [cmp, context, errors, fmt, maps, math, slices, strings, sync, time, golang.org/x/sync, github.com/lockstep-netconf/lockstep/driver$]
        store:
          files: ["${base-path}/store/**", "!$test"]
          deny:
            - {pkg: github.com/lockstep-netconf/lockstep/controller, desc: a store knows only txn and driver}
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
