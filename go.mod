module github.com/arena/arena

go 1.24

require (
	github.com/dustin/go-humanize v1.1.0
	github.com/stretchr/testify v1.12.1
)

require go.yaml.in/yaml/v3 v3.0.5 // indirect
