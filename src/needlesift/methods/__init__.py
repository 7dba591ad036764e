"""The paper's cleaning methods, and ours. config/methods.py lists them.

Sec. 3.1    templates.py → template_thresholds.py → template_stage.py, which runs the template fits
Sec. 3.2    ilc_stage.py, which runs the ILCs
"""
