class ProductionModelRule: pass
