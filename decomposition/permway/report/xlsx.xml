{# The parts of an .xlsx file, as Jinja macros for xlsx.py. The format fixes the elements' order. #}
{% set DECLARATION = '<?xml version="1.0" encoding="UTF-8" standalone="yes"?>'|safe %}
{% set PACKAGE = "http://schemas.openxmlformats.org/package/2006" %}
{% set RELATIONSHIPS = "http://schemas.openxmlformats.org/officeDocument/2006/relationships" %}
{% set SPREADSHEET = "http://schemas.openxmlformats.org/spreadsheetml/2006/main" %}
{% set MEDIA_TYPE = "application/vnd.openxmlformats-officedocument.spreadsheetml" %}

{% macro content_types(sheets) %}
{{ DECLARATION }}
<Types xmlns="{{ PACKAGE }}/content-types">
  <Default Extension="rels" ContentType="application/vnd.openxmlformats-package.relationships+xml"/>
  <Default Extension="xml" ContentType="application/xml"/>
  <Override PartName="/xl/workbook.xml" ContentType="{{ MEDIA_TYPE }}.sheet.main+xml"/>
  <Override PartName="/xl/styles.xml" ContentType="{{ MEDIA_TYPE }}.styles+xml"/>
  {% for sheet in sheets %}
  <Override PartName="/xl/worksheets/sheet{{ loop.index }}.xml" ContentType="{{ MEDIA_TYPE }}.worksheet+xml"/>
  {% endfor %}
</Types>
{% endmacro %}

{% macro package_relationships() %}
{{ DECLARATION }}
<Relationships xmlns="{{ PACKAGE }}/relationships">
  <Relationship Id="rId1" Type="{{ RELATIONSHIPS }}/officeDocument" Target="xl/workbook.xml"/>
</Relationships>
{% endmacro %}

{% macro workbook_relationships(sheets) %}
{{ DECLARATION }}
<Relationships xmlns="{{ PACKAGE }}/relationships">
  {% for sheet in sheets %}
  <Relationship Id="rId{{ loop.index }}" Type="{{ RELATIONSHIPS }}/worksheet" Target="worksheets/sheet{{ loop.index }}.xml"/>
  {% endfor %}
  <Relationship Id="rId{{ sheets|length + 1 }}" Type="{{ RELATIONSHIPS }}/styles" Target="styles.xml"/>
</Relationships>
{% endmacro %}

{% macro workbook(sheets) %}
{{ DECLARATION }}
<workbook xmlns="{{ SPREADSHEET }}" xmlns:r="{{ RELATIONSHIPS }}">
  <bookViews><workbookView/></bookViews>
  <sheets>
    {% for sheet in sheets %}
    <sheet name="{{ sheet.name }}" sheetId="{{ loop.index }}" r:id="rId{{ loop.index }}"/>
    {% endfor %}
  </sheets>
  {% if sheets|rejectattr("table", "none")|list %}
  {# Each table has two built-in names: its filter's range, and the row that heads each printed page. #}
  <definedNames>
    {% for sheet in sheets %}
    {% if sheet.table is not none %}
    <definedName name="_xlnm._FilterDatabase" localSheetId="{{ loop.index0 }}" hidden="1">'{{ sheet.name }}'!$A$1:${{ sheet.last_column }}${{ sheet.last_row }}</definedName>
    <definedName name="_xlnm.Print_Titles" localSheetId="{{ loop.index0 }}">'{{ sheet.name }}'!$1:$1</definedName>
    {% endif %}
    {% endfor %}
  </definedNames>
  {% endif %}
</workbook>
{% endmacro %}

{% macro styles() %}
{{ DECLARATION }}
<styleSheet xmlns="{{ SPREADSHEET }}">
  {# The numbers below 164 belong to built-in formats, of which 3 is #,##0. #}
  <numFmts count="4">
    <numFmt numFmtId="164" formatCode="yyyy-mm-dd"/>
    <numFmt numFmtId="165" formatCode="yyyy-mm-dd hh:mm"/>
    <numFmt numFmtId="166" formatCode="0.000"/>
    <numFmt numFmtId="167" formatCode="0.0##"/>
  </numFmts>
  <fonts count="2">
    <font><sz val="11"/><name val="Calibri"/><family val="2"/></font>
    <font><b/><sz val="11"/><name val="Calibri"/><family val="2"/></font>
  </fonts>
  {# Excel reserves the first two fills. #}
  <fills count="3">
    <fill><patternFill patternType="none"/></fill>
    <fill><patternFill patternType="gray125"/></fill>
    <fill><patternFill patternType="solid"><fgColor rgb="FFE6EDF3"/></patternFill></fill>
  </fills>
  <borders count="2">
    <border><left/><right/><top/><bottom/><diagonal/></border>
    <border><left/><right/><top/><bottom style="thin"><color auto="1"/></bottom><diagonal/></border>
  </borders>
  <cellStyleXfs count="1"><xf numFmtId="0" fontId="0" fillId="0" borderId="0"/></cellStyleXfs>
  <cellXfs count="9">
    {# plain #}
    <xf numFmtId="0" fontId="0" fillId="0" borderId="0" xfId="0"/>
    {# header #}
    <xf numFmtId="0" fontId="1" fillId="2" borderId="1" xfId="0" applyFont="1" applyFill="1" applyBorder="1"/>
    {# wrapped #}
    <xf numFmtId="0" fontId="0" fillId="0" borderId="0" xfId="0" applyAlignment="1"><alignment horizontal="left" vertical="top" wrapText="1"/></xf>
    {# label #}
    <xf numFmtId="0" fontId="1" fillId="0" borderId="0" xfId="0" applyFont="1" applyAlignment="1"><alignment vertical="top"/></xf>
    {# date, moment, large, km, decimal #}
    {% for number_format in (164, 165, 3, 166, 167) %}
    <xf numFmtId="{{ number_format }}" fontId="0" fillId="0" borderId="0" xfId="0" applyNumberFormat="1"/>
    {% endfor %}
  </cellXfs>
  <cellStyles count="1"><cellStyle name="Normal" xfId="0" builtinId="0"/></cellStyles>
</styleSheet>
{% endmacro %}

{% macro before_rows(sheet) %}
{{ DECLARATION }}
<worksheet xmlns="{{ SPREADSHEET }}">
  <dimension ref="A1:{{ sheet.last_column }}{{ sheet.last_row }}"/>
  <sheetViews>
    <sheetView workbookViewId="0">
      {% if sheet.table is not none %}
      <pane ySplit="1" topLeftCell="A2" activePane="bottomLeft" state="frozen"/>
      <selection pane="bottomLeft"/>
      {% endif %}
    </sheetView>
  </sheetViews>
  <sheetFormatPr defaultRowHeight="15"/>
  <cols>
    {# A width includes the cell's margins: 5 pixels, where a digit has 7. #}
    {% for column in sheet.columns %}
    <col min="{{ loop.index }}" max="{{ loop.index }}" width="{{ column.width_characters + 0.7109375 }}" style="{{ style_names.index(column.style) }}" customWidth="1"/>
    {% endfor %}
  </cols>
  <sheetData>
{% endmacro %}

{% macro after_rows(sheet) %}
  </sheetData>
  {% if sheet.table is not none %}
  <autoFilter ref="A1:{{ sheet.last_column }}{{ sheet.last_row }}"/>
  {% endif %}
  <pageMargins left="0.7" right="0.7" top="0.75" bottom="0.75" header="0.3" footer="0.3"/>
</worksheet>
{% endmacro %}
