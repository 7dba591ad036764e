"""The paper's cleaning methods, and ours. config/methods.py lists them.

templates.py → template_thresholds.py → stages.py: fit_templates     (Sec. 3.1)
                                        stages.py: ilc               (Sec. 3.2)
"""
