"""SAS data sets and transport files, which are only read."""

from pathlib import Path

import pyreadstat

from sklearn_jointimpute.exceptions import InputError
from sklearn_jointimpute.io._labelled import FAILURES, read_labelled
from sklearn_jointimpute.io._survey import Options, SurveyFile, tags_of
from sklearn_jointimpute.io._times import SAS


def read(path: Path, options: Options) -> SurveyFile:
    if path.suffix.lower() == ".xpt":
        survey = read_labelled(path, options, pyreadstat.read_xport, SAS)
        # The format does not count its rows, so the reader cannot tell that some are lost.
        if path.stat().st_size % 80:
            raise InputError(
                f"{path.name} is cut short: its size is no multiple of 80 bytes. Copy it again."
            )
    else:
        survey = read_labelled(path, options, pyreadstat.read_sas7bdat, SAS, user_missing=True)
    # SAS keeps value labels in a catalog of formats, beside the data.
    catalogs = path.with_suffix(".sas7bcat"), path.with_name("formats.sas7bcat")
    catalog = next(filter(Path.is_file, catalogs), None)
    if catalog and survey._origin:
        try:
            _, meta = pyreadstat.read_sas7bcat(catalog, encoding=options.encoding)
        except FAILURES as error:
            raise InputError(
                f"The value labels in {catalog.name} cannot be read: {error}. Move it elsewhere."
            ) from None
        for name, form in survey._origin.layout.original_variable_types.items():
            if labels := meta.value_labels.get((form or "").rstrip("0123456789.")):
                tags = {tag[1].upper(): tag for tag in tags_of(survey, name)}
                survey.value_labels[name] = {tags.get(code, code): labels[code] for code in labels}
    return survey
