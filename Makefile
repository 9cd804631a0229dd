BIN := .venv/bin
UPEST := $(BIN)/upest
PACKAGES := cli pipeline jags_models config

.PHONY: typecheck
# mypy cannot follow the package mapping in pyproject.toml, so it gets a tree of links.
typecheck:
	@mkdir -p .mypy_root/upest
	@for d in $(PACKAGES); do ln -sfn ../../$$d .mypy_root/upest/$$d; done
	MYPYPATH=.mypy_root $(BIN)/mypy .mypy_root/upest
