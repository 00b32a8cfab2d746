version: "2"
linters:
  default: standard
  enable: [bodyclose, copyloopvar, errorlint, gocritic, intrange, misspell, nilerr, nolintlint, revive, unconvert, unparam, usetesting]
  settings:
    errcheck:
      exclude-functions: [fmt.Fprint, fmt.Fprintf, fmt.Fprintln]
    gocritic:
      disabled-checks: [dupSubExpr, underef] # they trip over the code that cgo generates
    revive:
      rules: [{name: exported}, {name: package-comments}, {name: unused-parameter}, {name: error-strings}, {name: indent-error-flow}]
    staticcheck:
      dot-import-whitelist: [github.com/arena/arena/internal/testenv]
  exclusions:
    presets: [std-error-handling]
formatters:
  enable: [gofmt]
