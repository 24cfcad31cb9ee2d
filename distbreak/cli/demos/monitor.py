"""How the alarms compare with the shifts that were planted."""

import numpy as np
import xarray as xr

from distbreak.wording import counted


def compare(data: xr.Dataset, result: xr.Dataset) -> str:
    planted = data["true_location"].sel(unit=result["break_unit_unit"]).values
    delays = result["break_alarm"].values - planted + 1
    _, firsts = np.unique(result["break_unit_unit"].values[delays > 0], return_index=True)
    delay = f", after {np.median(delays[delays > 0][firsts]):g} dates" if len(firsts) else ""
    return (
        f"Of {counted(int(data['true_location'].count()), 'planted shift')}, {len(firsts):,} "
        f"raised an alarm{delay}. Other alarms: {len(delays) - len(firsts):,}."
    )
