"""From fitted peaks to areas, suitability figures, analytes and concentrations."""
