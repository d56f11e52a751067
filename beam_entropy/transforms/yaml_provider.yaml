# Include this file under `providers` in a Beam YAML pipeline, or copy its entry there.
- type: python
  config: {}
  transforms:
    EstimateEntropy: beam_entropy.transforms.yaml_provider.EstimateEntropy
    SketchEntropy: beam_entropy.transforms.yaml_provider.SketchEntropy
    MutualInformation: beam_entropy.transforms.yaml_provider.MutualInformation
    CompareSketches: beam_entropy.transforms.yaml_provider.CompareSketches
    DetectShifts: beam_entropy.transforms.yaml_provider.DetectShifts
    ReadRecords: beam_entropy.io.yaml_reader.YamlReadRecords
