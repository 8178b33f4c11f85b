"""The whole of lab.toml."""

import codecs
from collections import Counter
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import Field, model_validator
from pydantic_settings import BaseSettings, SettingsConfigDict

from permlab.errors import InputError
from permlab.schema import Duration, Table, parse
from permlab.settings.console import Console
from permlab.settings.instruments import Instrument
from permlab.settings.people import Issuing, Person
from permlab.settings.rig import Rig
from permlab.settings.servers import Broker, InfluxDB, Token
from permlab.settings.values import Identifier


class LabTable(Table):
    id: Identifier
    name: str | None = None
    address: Annotated[str, Field(max_length=500)] | None = None
    accreditation: Annotated[str, Field(max_length=500)] | None = None
    logo: Path | None = None  # from lab.toml's folder; read only where reports are made
    paper: Literal["A4", "Letter"] = "A4"
    data_dir: Path = Path("data")
    display_unit: Literal["m/s", "cm/s", "ft/day"] = "m/s"
    keep_readings: Duration | None = None  # raw readings are kept for ever unless this is set


class Settings(Table):
    lab: LabTable
    broker: Broker = Field(default_factory=Broker)
    influxdb: InfluxDB | None = None
    console: Console = Field(default_factory=Console)
    rigs: list[Rig] = Field(default_factory=list, alias="rig")
    instruments: list[Instrument] = Field(default_factory=list, alias="instrument")
    people: list[Person] = Field(default_factory=list, alias="person")
    issuing: Issuing = Field(default_factory=Issuing)
    operator_token: Token | None = None
    _source: str = "lab.toml"
    _folder: Path = Path()

    @model_validator(mode="after")
    def _ids_differ(self) -> "Settings":
        for table, ids in (("rig", [r.id for r in self.rigs]), ("instrument", [i.id for i in self.instruments])):
            for name, count in Counter(ids).items():
                if count > 1:
                    raise InputError(f"{count} [[{table}]] tables have the id {name!r}; give each its own")
        for key in ("name", "token_sha256"):
            if len({getattr(person, key).casefold() for person in self.people}) < len(self.people):
                raise InputError(f"two [[person]] tables have the same {key}; give each their own")
        return self

    @property
    def source(self) -> str:
        """What errors call the file."""
        return self._source

    @property
    def folder(self) -> Path:
        """What the file's relative paths start from."""
        return self._folder

    @property
    def archive_path(self) -> Path:
        return self.lab.data_dir / "archive.sqlite"

    @property
    def checkpoints_path(self) -> Path:
        return self.lab.data_dir / "checkpoints"


class _Environment(BaseSettings):
    """PERMLAB_<TABLE>_<KEY> overrides that key, so that secrets and addresses can stay out of lab.toml."""

    model_config = SettingsConfigDict(env_prefix="PERMLAB_", env_ignore_empty=True, extra="ignore")

    operator_token: str | None = None
    lab_data_dir: str | None = None
    broker_url: str | None = None
    broker_username: str | None = None
    broker_password: str | None = None
    influxdb_url: str | None = None
    influxdb_org: str | None = None
    influxdb_bucket: str | None = None
    influxdb_token: str | None = None
    influxdb_password: str | None = None
    console_listen: str | None = None
    console_url: str | None = None
    console_webhook: str | None = None


_PATHS = {"lab": ["data_dir"], "broker": ["ca_file", "cert_file", "key_file"], "influxdb": ["ca_file"]}


def parse_settings(document: dict[str, Any], folder: Path, source: str = "lab.toml") -> Settings:
    """Settings from lab.toml's structure, with paths taken from `folder`."""
    settings = parse(Settings, document, source)
    settings._source, settings._folder = source, folder.resolve()
    for name, keys in _PATHS.items():
        if table := getattr(settings, name):
            paths = {key: (folder / path.expanduser()).resolve() for key in keys if (path := getattr(table, key))}
            for key, path in paths.items():
                if key != "data_dir" and not path.is_file():
                    raise InputError(f"{source}: {name}.{key}: there is no file {path}; correct the path")
            settings = settings.model_copy(update={name: table.model_copy(update=paths)})
    return settings


def _overrides(path: Path) -> _Environment:
    try:
        utf16 = path.is_file() and path.read_bytes().startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
        return _Environment(_env_file=path, _env_file_encoding="utf-16" if utf16 else "utf-8-sig")
    except OSError as error:
        raise InputError(f"{path} cannot be read ({error.strerror}); run permlab as the user who owns it") from None
    except UnicodeError:
        raise InputError(f"{path} is not UTF-8 or UTF-16; save it as UTF-8") from None


def load_settings(path: Path) -> Settings:
    """Reads lab.toml. The environment overrides it, and so does a `.env` file beside it."""
    from permlab.files import read_document

    document = read_document(path)
    overrides = _overrides(path.parent / ".env")
    for name, value in overrides.model_dump(exclude_none=True).items():
        table, _, key = name.partition("_")
        if name == "operator_token":
            document[name] = value
        elif table == "influxdb" and table not in document and not overrides.influxdb_url:
            continue  # a secret alone does not turn InfluxDB on
        elif isinstance(document.setdefault(table, {}), dict):
            document[table][key] = value
    return parse_settings(document, path.parent, str(path))
