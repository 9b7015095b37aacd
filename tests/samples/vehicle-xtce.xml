<?xml version="1.0" encoding="UTF-8"?>
<SpaceSystem xmlns="http://www.omg.org/spec/XTCE/20180204" name="Vehicle">
  <TelemetryMetaData>
    <ParameterTypeSet>
      <IntegerParameterType name="U1" signed="false"><IntegerDataEncoding sizeInBits="1" encoding="unsigned"/></IntegerParameterType>
      <IntegerParameterType name="U2" signed="false"><IntegerDataEncoding sizeInBits="2" encoding="unsigned"/></IntegerParameterType>
      <IntegerParameterType name="U3" signed="false"><IntegerDataEncoding sizeInBits="3" encoding="unsigned"/></IntegerParameterType>
      <IntegerParameterType name="U11" signed="false"><IntegerDataEncoding sizeInBits="11" encoding="unsigned"/></IntegerParameterType>
      <IntegerParameterType name="U14" signed="false"><IntegerDataEncoding sizeInBits="14" encoding="unsigned"/></IntegerParameterType>
      <IntegerParameterType name="U16" signed="false"><IntegerDataEncoding sizeInBits="16" encoding="unsigned"/></IntegerParameterType>
      <IntegerParameterType name="Milliseconds" signed="false">
        <UnitSet><Unit>ms</Unit></UnitSet>
        <IntegerDataEncoding sizeInBits="32" encoding="unsigned"/>
      </IntegerParameterType>
      <FloatParameterType name="Newtons">
        <UnitSet><Unit>N</Unit></UnitSet>
        <FloatDataEncoding sizeInBits="64"/>
      </FloatParameterType>
      <FloatParameterType name="Acceleration">
        <UnitSet><Unit>m</Unit><Unit power="-2">s</Unit></UnitSet>
        <IntegerDataEncoding sizeInBits="16" encoding="twosComplement">
          <DefaultCalibrator>
            <PolynomialCalibrator><Term coefficient="0.01" exponent="1"/></PolynomialCalibrator>
          </DefaultCalibrator>
        </IntegerDataEncoding>
        <ValidRange minInclusive="-100" maxExclusive="100"/>
      </FloatParameterType>
      <EnumeratedParameterType name="Mode">
        <IntegerDataEncoding sizeInBits="8" encoding="unsigned"/>
        <EnumerationList>
          <Enumeration value="0" label="pad"/>
          <Enumeration value="1" label="ascent"/>
        </EnumerationList>
      </EnumeratedParameterType>
      <FloatParameterType name="Kelvins">
        <UnitSet><Unit>K</Unit></UnitSet>
        <FloatDataEncoding sizeInBits="32"/>
      </FloatParameterType>
    </ParameterTypeSet>
    <ParameterSet>
      <Parameter name="VERSION" parameterTypeRef="U3"/>
      <Parameter name="TYPE" parameterTypeRef="U1"/>
      <Parameter name="SECONDARY" parameterTypeRef="U1"/>
      <Parameter name="APID" parameterTypeRef="U11"/>
      <Parameter name="FLAGS" parameterTypeRef="U2"/>
      <Parameter name="COUNT" parameterTypeRef="U14"/>
      <Parameter name="LENGTH" parameterTypeRef="U16"/>
      <Parameter name="MET" parameterTypeRef="Milliseconds"/>
      <Parameter name="LOAD" parameterTypeRef="Newtons"/>
      <Parameter name="NZ" parameterTypeRef="Acceleration"/>
      <Parameter name="MODE" parameterTypeRef="Mode"/>
      <Parameter name="HEAT" parameterTypeRef="Kelvins"/>
    </ParameterSet>
    <ContainerSet>
      <SequenceContainer name="Packet" abstract="true">
        <EntryList>
          <ParameterRefEntry parameterRef="VERSION"/>
          <ParameterRefEntry parameterRef="TYPE"/>
          <ParameterRefEntry parameterRef="SECONDARY"/>
          <ParameterRefEntry parameterRef="APID"/>
          <ParameterRefEntry parameterRef="FLAGS"/>
          <ParameterRefEntry parameterRef="COUNT"/>
          <ParameterRefEntry parameterRef="LENGTH"/>
        </EntryList>
      </SequenceContainer>
      <SequenceContainer name="LOADS">
        <EntryList>
          <ParameterRefEntry parameterRef="MET"/>
          <ParameterRefEntry parameterRef="LOAD"/>
          <ParameterRefEntry parameterRef="NZ"/>
          <ParameterRefEntry parameterRef="MODE"/>
        </EntryList>
        <BaseContainer containerRef="Packet">
          <RestrictionCriteria><Comparison parameterRef="APID" value="17"/></RestrictionCriteria>
        </BaseContainer>
      </SequenceContainer>
      <SequenceContainer name="THERMAL">
        <EntryList>
          <ParameterRefEntry parameterRef="HEAT"/>
        </EntryList>
        <BaseContainer containerRef="Packet">
          <RestrictionCriteria><Comparison parameterRef="APID" value="18"/></RestrictionCriteria>
        </BaseContainer>
      </SequenceContainer>
    </ContainerSet>
  </TelemetryMetaData>
</SpaceSystem>
