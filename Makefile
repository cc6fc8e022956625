BIN := $(CURDIR)/.venv/bin

types:
	@mkdir -p build/types/censmix
	@find build/types/censmix -maxdepth 1 -type l -delete
	@for path in censmix/* models inference validation; do ln -sfn "../../../$$path" build/types/censmix/; done
	cd build/types && "$(BIN)/mypy" --config-file ../../pyproject.toml -p censmix
